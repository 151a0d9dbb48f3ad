"""What there is to say about a dataset."""

import logging
from typing import Any

import numpy as np

from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.maintenance.compaction import row_count
from lqdb.messages.progress import notes
from lqdb.messages.wording import option


def info_of(data: Dataset) -> dict[str, Any]:
    state = data.state()
    code = data.layout.code
    layout = data.layout_in(state)
    place = data.place_of(state)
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
        "record_type": layout.record_type,
        "record_length": layout.length,
        "columns": layout.columns,
        "stripes": stripes,
        "cells": scheme.cells_for(state.records),
        "cell_bytes": scheme.cell_bytes,
        "plain_record_bytes": scheme.arithmetic.plain_record_bytes(state),
        "storage": scheme.stripe_bytes / (scheme.stripe_records * scheme.arithmetic.plain_record_bytes(state)),
        "segments": place and place.location,
        "segment_files": len(state.segments),
        "cells_in_rows": row_count(scheme, state),
    } | _about_numbers(layout)


def note_widening(data: Dataset) -> None:
    """Say so if a numeric dataset's cells are wider than its records were, and what would avoid that."""
    state = data.state()
    layout = data.layout_in(state)
    plain = layout.scheme.arithmetic.plain_record_bytes(state)
    if state.numbers is None or state.numbers.extremes is None or layout.scheme.cell_bytes <= plain:
        return
    places = state.numbers.extremes.fitting_places(max(1, plain // layout.length))
    advice = "" if places is None else f"; {option('decimals', places)} would keep the width"
    level = logging.WARNING if plain == layout.given_bytes and places is not None else logging.INFO
    message = "exact sums need %d bytes for a record of %d, so a batch may read more bytes than a plain table%s"
    notes.log(level, message, layout.scheme.cell_bytes, plain, advice)


def _about_numbers(layout: Layout) -> dict[str, Any]:
    if layout.cell_format is None or layout.rules is None:
        return {}
    held = {"cell_type": np.dtype(layout.cell_format.types[0]).name, "decimal_places": list(layout.cell_format.scales)}
    return held | {"rounded_to": layout.rules.decimals, "missing": layout.rules.missing}
