"""This module computes μ_t, the paper's bound on the cells that t queries read in a stripe.

Algorithm 1 takes the rows of a chained matrix in turn. Row r owns the d_r − d_{r−1} columns that no earlier row covers.
Each of them is one of q^t possible columns, so one multiple of the row clears at least a share 1/q^t of them.
"""

from collections.abc import Mapping


def mu_bound(q: int, n: int, gaps: Mapping[int, int], t: int) -> int:
    """Return μ_t = n − Σ ⌈(d_r − d_{r−1}) / q^t⌉. `gaps` says how many rows have each difference.

    >>> mu_bound(2, 8, {4: 1, 2: 1, 1: 2}, t=1)  # RM(1, 3), whose weights are 4, 6, 7 and 8.
    3
    """
    columns: int = q ** min(t, n.bit_length())  # More than n columns are as good as any number.
    return n - sum(count * -(-gap // columns) for gap, count in gaps.items())
