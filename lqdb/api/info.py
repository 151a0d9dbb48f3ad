"""This module gathers what `Database.info` says about a dataset."""

from typing import Any

import numpy as np

from lqdb.dataset.catalog.label_state import LabelState
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.labels import blobs
from lqdb.dataset.maintenance.compaction import row_count
from lqdb.formats.labels.conversions import type_name


def info_of(data: Dataset) -> dict[str, Any]:
    state = data.state()
    code = data.layout.code
    layout = data.layout_in(state)
    place = data.place_of(state)
    scheme = layout.scheme
    stripes = scheme.stripes_for(state.records)
    return (
        {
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
            "stored_bytes": scheme.bytes_for(state.records),
            "plain_record_bytes": scheme.arithmetic.plain_record_bytes(state),
            "storage": scheme.storage(state),
            "segments": place and place.location,
            "segment_files": len(state.segments),
            "cells_in_rows": row_count(scheme, state),
        }
        | _about_numbers(layout)
        | _about_labels(state.labels)
    )


def _about_labels(labels: LabelState | None) -> dict[str, Any]:
    if labels is None:
        return {}
    types = {column.name: type_name(blobs.empty_of(column.kind).type) for column in labels.columns}
    return {
        "labels": list(types),
        "label_types": list(types.values()),
        "key": labels.key,
        "order_by": list(labels.order_by),
        "deleted": labels.deleted_count,
    }


def _about_numbers(layout: Layout) -> dict[str, Any]:
    if layout.cell_format is None or layout.rules is None:
        return {}
    held = {"cell_type": np.dtype(layout.cell_format.types[0]).name, "decimal_places": list(layout.cell_format.scales)}
    return held | {
        "rounded_to": layout.rules.decimals,
        "missing": layout.rules.missing,
        "variance": layout.rules.variance,
    }
