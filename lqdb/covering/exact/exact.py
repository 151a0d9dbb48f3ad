"""The planner `exact` finds the fewest cells possible for each stripe, by whichever method is cheapest."""

from lqdb import limits
from lqdb.codes.code import Code
from lqdb.codes.families.trellis import Trellis
from lqdb.codes.radius.fewest_reads import table_fits
from lqdb.covering.exact import branch, descent, first_order, viterbi
from lqdb.covering.interface import Planner, Stripes, Tuning
from lqdb.covering.search import search
from lqdb.errors import LimitError

_QUICK_TABLE = 2**24


def without_large_table(code: Code, t: int) -> Planner | None:
    """Return an exact planner that is ready at once, or None if the code has none."""
    if code.k == 1:  # The most frequent multiple of the one row is a nearest codeword.
        return Planner(Stripes.chain)
    if viterbi.fits(code, t):
        return viterbi.prepare(code, t)
    if search.has_matrices(code) and descent.is_quick(code, t, _QUICK_TABLE):
        return descent.prepare(code, t)
    codewords = first_order.codewords(code, t)
    nodes = _nodes(code, t)
    if nodes is not None and nodes <= limits.BRANCH_NODES and (codewords is None or 32 * nodes < codewords):
        return branch.prepare(code, t)
    return None if codewords is None else first_order.prepare(code, t)


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    if planner := without_large_table(code, t):
        return planner
    if search.has_matrices(code) and table_fits(code, t):
        return descent.prepare(code, t)
    if isinstance(code, Trellis):
        limits.require(
            2 ** min(code.height * t, 999),
            limits.TRELLIS_STATES,
            f"the number of states of {code.name} at t = {t}",
            "auto plans the queries in smaller groups",
        )
    nodes = _nodes(code, t)
    reach = "is out of reach" if nodes is None else f"may visit {limits.about(nodes)} nodes or more"
    raise LimitError(
        f"exact is out of reach for {code.name} at t = {t}: its table has {code.q}^{t * (code.n - code.k)} "
        f"entries (limit {limits.about(limits.TABLE_ENTRIES)}), and branch and bound {reach} "
        f"(limit {limits.about(limits.BRANCH_NODES)}); use search, with a higher effort if need be"
    )


def _nodes(code: Code, t: int) -> int | None:
    return branch.nodes(code, t) if search.has_matrices(code) else None
