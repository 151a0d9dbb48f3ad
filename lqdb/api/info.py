"""What there is to say about a dataset."""

from typing import Any

from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.maintenance.compaction import row_count


def facts_of(data: Dataset) -> dict[str, Any]:
    state = data.state()
    code, layout, place = data.layout.code, data.layout_in(state), data.place_of(state)
    scheme = layout.scheme
    stripes = scheme.stripes_for(state.records)
    return {
        "store": data.store.location,
        "dataset": data.name,
        "datasets": data.store.datasets(),
        "format_version": layout.format_version,
        "code": code.name,
        "q": code.q,
        "n": code.n,
        "k": code.k,
        "records": state.records,
        "record_type": "bytes" if layout.raw else "numbers" if layout.rules else "symbols",
        "record_length": layout.length,
        "columns": layout.columns,
        "stripes": stripes,
        "cells": stripes * scheme.stripe_cells,
        "cell_bytes": scheme.cell_bytes,
        "storage": scheme.stripe_cells / scheme.stripe_records,
        "segments": place and place.location,
        "segment_files": len(state.segments),
        "cells_in_rows": row_count(scheme, state),
    } | _about_numbers(layout)


def _about_numbers(layout: Layout) -> dict[str, Any]:
    if layout.form is None or layout.rules is None:
        return {}
    held = {"cell_type": f"int{8 * layout.form.itemsize}", "decimal_places": list(layout.form.scales)}
    return held | {"rounded_to": layout.rules.decimals, "missing": layout.rules.missing}
