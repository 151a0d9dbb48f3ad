"""This module shows that a strategy stays within a limit, by counting as few of its stripes as that takes."""

from collections.abc import Callable
from dataclasses import replace

from lqdb.algebra.arrays import Array
from lqdb.covering.batch.queries import Window
from lqdb.covering.numeric.strategy import Strategy


def reads_at_most(strategy: Strategy, limit: int) -> bool:
    """Tell whether the strategy reads at most `limit` cells, with the table's total. A rough plan mostly settles it."""
    planner = strategy.planner
    limit += 1 - strategy.reads_total
    if _counts_below(strategy, limit, planner.rough_reads, is_slow=False):
        return True
    can_do_better = not planner.has_table(strategy.forms) and bool(planner.budget or planner.tries_two_sums)
    return can_do_better and _counts_below(strategy, limit, planner.reads, is_slow=True)


def bytes_at_most(strategy: Strategy, records: int) -> bool:
    """Tell whether the strategy reads no more bytes than so many records have.

    A rough plan cannot settle that, since it may have fewer sums.
    """
    sum_width = strategy.planner.tuning.widths[-1]
    weighed = replace(strategy, planner=replace(strategy.planner, sum_width=sum_width))
    limit = records + 1 - sum_width * strategy.reads_total
    return _counts_below(weighed, limit, weighed.planner.reads, is_slow=not weighed.planner.has_table(weighed.forms))


def _counts_below(strategy: Strategy, limit: int, reads: Callable[[Window, Array, int], int], is_slow: bool) -> bool:
    """Tell whether the batch's `reads` stay below the limit.

    Stripes are counted until even the worst plans for the rest would leave the batch below it.
    """
    queries = strategy.weights.queries
    stripes = strategy.stripes()
    most = strategy.planner.most_reads(strategy.forms)
    bound = 0
    if strategy.planner.sum_width > 1 and len(stripes) and queries.records % queries.width:
        # A short last stripe can read more sums than a whole one.
        bound, stripes = reads(queries.window(stripes[-1:], tight=True), strategy.forms, queries.records), stripes[:-1]
    bound += most * len(stripes)
    if bound < limit:
        return True

    def below_the_most(share: slice) -> int:
        window = queries.window(stripes[share], tight=True)
        return most * (share.stop - share.start) - reads(window, strategy.forms, queries.records)

    for saving in strategy.counted(below_the_most, len(stripes), is_slow):
        bound -= saving
        if bound < limit:
            return True
    return False
