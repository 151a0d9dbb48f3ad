"""Like `lqdb.select`, this module refuses an expression that would run on stored labels but not mean what it says."""

from dataclasses import replace

import pyarrow as pa

from lqdb.dataset.labels.reading import Labels
from lqdb.formats.labels.casts import require_exact_casts
from lqdb.formats.labels.conditions import FILTER_PREFIX, Condition
from lqdb.formats.labels.filtering import columns_of
from lqdb.formats.labels.label_table import LOOKS_TYPED
from lqdb.formats.labels.misreads import MisreadError, is_miscompared, out_of_order
from lqdb.formats.labels.sql_plan import SqlPlan
from lqdb.formats.labels.text_types import TextColumn, Typing
from lqdb.formats.labels.typed_columns import Meaning
from lqdb.formats.values.number_grammar import NumberReader
from lqdb.runtime.duckdb_engine import Connection


def require_same_meaning(engine: Connection, labels: Labels, condition: Condition, table: str) -> None:
    """Refuse a condition that would not mean what it says on these labels.

    Casts of a file's values must be exact. Nothing may be compared as text that stands for something else.
    """
    names = [labels.names[j] for j in columns_of(condition, labels.names, "the dataset")]
    ranked = [name for name in names if _is_ranked(labels.column(name))]
    written_as = {name: labels.state.by_name[name].written_as for name in names}
    if not (ranked or any(written_as.values())):
        return
    unsure = {name: _typing(labels, name) for name in names if written_as[name] == LOOKS_TYPED}
    texts: dict[str, list[str]] = {name.lower(): [] for name in names}
    texts |= {name.lower(): [text for text in typing.likely[0].values if text] for name, typing in unsure.items()}
    engine.execute(f"CREATE OR REPLACE VIEW labels AS FROM {table}")
    # A group is no condition, so it is selected. It stays at its position in the statement, which the plan refers to.
    statement = f"{'SELECT':<{len(FILTER_PREFIX)}}{condition.text}\nFROM labels"
    plan = SqlPlan(engine, replace(condition, statement=statement), texts)
    if wrong := [name for name in ranked if plan.orders_by_value(name)]:
        raise out_of_order(wrong[0])
    if any(written_as.values()):
        require_exact_casts(plan)
    for name, typing in unsure.items():
        if is_miscompared(name, condition.use_of(name), typing, typing.likely[0], plan):
            raise MisreadError(f"{name} would be compared as text, so cast it; when it was stored, {typing.why_text}")


def _is_ranked(column: pa.Array) -> bool:
    return pa.types.is_dictionary(column.type) and Meaning(column.dictionary.to_pylist()).is_ranked


def _typing(labels: Labels, name: str) -> Typing:
    def make() -> Typing:
        texts = labels.column(name).unique().drop_null().to_pylist()
        return TextColumn(name, 0, texts, {}).typing(NumberReader("."), None)

    return labels.cache.get("typing", labels.state.by_name[name].blobs, make)
