"""A profile has the fewest reads of every batch of t queries. The most of them is the covering radius R_t."""

from dataclasses import dataclass, field

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.codes.radius.fewest_reads import table_fits
from lqdb.codes.radius.intervals import hardness, is_in_reach
from lqdb.codes.specs import CodeLike, get_code
from lqdb.errors import LimitError
from lqdb.messages.wording import action

#: So many batches take about a second.
QUICK_BATCHES = 2**24


@dataclass(frozen=True)
class RadiusProfile:
    """A profile gives R_t, a batch that attains it, and how hard all the other batches are.

    Attributes:
        radius: R_t.
        histogram: Entry w counts the batches whose best plan reads w cells.
        witness: A worst batch on one stripe, t × (n − k).
        witness_words: Its lift, t × n: words that no t codewords cover with fewer columns.
    """

    radius: int
    histogram: list[int]
    witness: Array = field(repr=False)
    witness_words: Array = field(repr=False)

    @property
    def mean(self) -> float:
        """Best plans read this many cells on average, on uniform queries."""
        return sum(w * count for w, count in enumerate(self.histogram)) / sum(self.histogram)


def radius_profile(code: CodeLike, t: int) -> RadiusProfile:
    """Find the fewest reads of every batch.

    Args:
        code: A code or a spec.
        t: The number of queries in a batch.

    Returns:
        R_t, the histogram of fewest reads, and a worst batch.

    Raises:
        LimitError: There are too many batches.

    Examples:
        >>> radius_profile("hamming:3", 2).histogram
        [1, 21, 42]
    """
    code = get_code(code)
    t = limits.whole_number(t, "t")
    if not is_in_reach(code, t, limits.RADIUS_BATCHES):
        raise out_of_reach(code, t)
    code.settle_quickly()  # The witness is a batch on the record cells, which follow the chain.
    found = hardness(code.field, code.parity_check, t)
    r = code.n - code.k
    witness = (found.worst // code.q ** np.arange(r * t) % code.q).reshape(r, t).T
    words = np.zeros((t, code.n), np.int64)
    words[:, code.systematic.record_cells] = witness
    return RadiusProfile(len(found.histogram) - 1, list(found.histogram), witness, words)


def out_of_reach(code: CodeLike, t: int) -> LimitError:
    code = get_code(code)
    limit = limits.TABLE_ENTRIES if table_fits(code, t, limits.RADIUS_BATCHES) else limits.RADIUS_BATCHES
    return LimitError(
        f"R_{t} of {code.name} needs a table of {code.q}^{t * (code.n - code.k)} entries, "
        f"past the limit of {limits.about(limit)}; "
        f"{action('code', 'lqdb.radius_bounds(code, t)')} gives a proved interval"
    )
