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


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    if code.k == 1:  # The most frequent multiple of the one row is a nearest codeword.
        return Planner(Stripes.chain)
    if viterbi.fits(code, t):
        return viterbi.prepare(code, t)
    has_matrices = search.has_matrices(code)
    if has_matrices and descent.is_quick(code, t, _QUICK_TABLE):
        return descent.prepare(code, t)
    codewords = first_order.codewords(code, t)
    nodes = branch.nodes(code, t) if has_matrices else None
    if nodes is not None and nodes <= limits.BRANCH_NODES and (codewords is None or 32 * nodes < codewords):
        return branch.prepare(code, t)
    if codewords is not None:
        return first_order.prepare(code, t)
    if has_matrices and table_fits(code, t):
        return descent.prepare(code, t)
    if isinstance(code, Trellis):
        limits.require(
            2 ** min(code.height * t, 999),
            limits.TRELLIS_STATES,
            f"the number of states of {code.name} at t = {t}",
            "use search",
        )
    reach = "is out of reach" if nodes is None else f"may visit {limits.about(nodes)} nodes or more"
    raise LimitError(
        f"exact is out of reach for {code.name} at t = {t}: its table has {code.q}^{t * (code.n - code.k)} "
        f"entries (limit {limits.about(limits.TABLE_ENTRIES)}), and branch and bound {reach} "
        f"(limit {limits.about(limits.BRANCH_NODES)}); use search, with a higher effort if need be"
    )
