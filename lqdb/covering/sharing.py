"""This module shares stripes out among the cores."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from lqdb.algebra.arrays import spans
from lqdb.messages import progress
from lqdb.runtime import threads

Result = TypeVar("Result")

_SHARES_PER_CORE = 4  # In a round.


class Sharing(NamedTuple):
    shares: list[slice]
    cores: int  # 0 if the caller had best do it all.


def equal_shares(stripes: int, most: int, is_light: bool, cores: int) -> Sharing:
    """Cut the stripes into as many shares for every core, of up to `most` stripes each.

    `is_light` says that the work is not worth a thread.

    >>> equal_shares(10, most=4, is_light=False, cores=2).shares
    [slice(0, 3, None), slice(3, 6, None), slice(6, 9, None), slice(9, 10, None)]
    """
    most = max(1, most)
    if stripes == 0 or (is_light and stripes < most):
        return Sharing(spans(stripes, stripes), 0)
    cores = min(cores, stripes)
    count = cores * math.ceil(stripes / most / cores)
    return Sharing(spans(stripes, math.ceil(stripes / count)), cores)


def shared_out(
    work: Callable[[slice], Result], sharing: Sharing, label: str, in_rounds: bool = False
) -> Iterator[Result]:
    """Yield `work(share)` for every share, in any order, and show the progress under `label`.

    With `in_rounds`, cores wait for the caller after a few shares, so that large results cannot pile up.
    """
    shares, cores = sharing
    if not shares:
        return

    def with_size(share: slice) -> tuple[Result, int]:
        return work(share), share.stop - share.start

    run = threads.completed if cores else map
    with progress.task(label, shares[-1].stop) as advance:
        for one_round in spans(len(shares), _SHARES_PER_CORE * cores if in_rounds else len(shares)):
            for result, size in run(with_size, shares[one_round]):
                yield result
                advance(size)
