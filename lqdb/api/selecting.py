"""This module makes queries from SQL conditions and groups."""

from collections.abc import Mapping, Sequence
from typing import Any

from lqdb.formats.labels.selection import Selection, SelectRequest, selection
from lqdb.formats.read_options import Reading, showing_options
from lqdb.input_types import Frame, PathLike


@showing_options
def select(
    labels: PathLike | Frame,
    where: str | Sequence[str] = (),
    group_by: str | Sequence[str] = (),
    *,
    types: Mapping[str, str] | None = None,
    **reading: Any,
) -> Selection:
    """Make a batch of 0/1 queries from a table that has a row for each record, in the records' order.

    Args:
        labels: A file with a header, or a pandas, polars or Arrow table.
        where: SQL conditions on its columns, one for each query. They can reach no other file.
        group_by: Columns. There is a query for each group, and with `where` for each group under each condition.
        types: What some columns are, where the file leaves a doubt: "text", "number", or dates as "dmy" or "mdy".
        **reading: How to read a file: the options of `read_records`, such as `decimal`.

    Returns:
        The queries with their labels and counts, for `Database.query`.

    Raises:
        InputError: The table cannot be read, or a condition or a column is wrong.
        AmbiguousInputError: The result would depend on a guess. It names the option that decides.

    Examples:
        >>> import lqdb, pandas
        >>> table = pandas.DataFrame({"shop": ["north", "south", "north"], "sales": [1.5, 2, 4.25]})
        >>> shops = lqdb.select(table, group_by="shop")
        >>> with lqdb.create(":memory:", table[["sales"]], numeric=True, log=False) as db:
        ...     shops.labels, shops.counts, db.query(shops).answers.tolist()
        ([{'shop': 'north'}, {'shop': 'south'}], [2, 1], [[5.75], [2.0]])
    """
    conditions = [where] if isinstance(where, str) else list(where)
    columns = [group_by] if isinstance(group_by, str) else list(group_by)
    return selection(labels, SelectRequest(conditions, columns, types or {}, Reading(**reading)))
