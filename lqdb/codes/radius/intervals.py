"""This module proves what it can about R_t with a given effort. None of it waits for a long search for weights."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import Field, get_field
from lqdb.algebra.fields.linear import null_space, row_reduce
from lqdb.codes.bounds import recursive_bound, sphere_covering
from lqdb.codes.code import Code, MatrixCode
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.codes.radius.balls import LARGEST_PRIME, MOST_MOVES, Balls, balls
from lqdb.codes.radius.fewest_reads import fewest_reads_under, table_fits
from lqdb.codes.radius.hard_batch import hard_batch_reads
from lqdb.codes.weights import codewords

Reasoned = tuple[int, str]

_SUBADDITIVE_PARTS = 16
_LONGEST_STUDIED = 2**10  # Longer codes get only the bounds that need no matrix.
_PART_BATCHES = 2**22  # For each of the smaller codes that a bound rests on.
_DELSARTE_WORK = 2**30


@dataclass(frozen=True)
class RadiusBounds:
    """These bounds are a proved interval around R_t.

    Attributes:
        lower: R_t is at least this.
        lower_by: The argument for that.
        upper: R_t is at most this.
        upper_by: The argument for that.
    """

    lower: int
    lower_by: str
    upper: int
    upper_by: str


def is_in_reach(code: Code, t: int, batches: int) -> bool:
    """Tell whether all batches can be gone through, and there are at most `batches` of them."""
    if not table_fits(code, t, batches) or code.k * code.n > limits.MATRIX_ENTRIES:
        return False
    return _suits_bits(code.field, code.n, t) or table_fits(code, t)


def hardness(field: Field, H: Array, t: int) -> Balls:
    """Count the batches by their fewest reads, and find a hardest one.

    H is the identity on some of its columns, in order.
    """
    if _suits_bits(field, H.shape[1], t):
        return balls(field, H, t)
    table = fewest_reads_under(field, H.astype(field.dtype), t)
    worst = int(table.argmax())
    histogram = sum(np.bincount(table[span], minlength=table[worst] + 1) for span in spans(len(table), 2**20))
    return Balls(np.asarray(histogram).tolist(), worst)


def exact_radius(code: Code, t: int, batches: int) -> int | None:
    if (radius := code.known_radius(t)) is not None or not is_in_reach(code, t, batches):
        return radius
    H = code.parity_check if code.is_settled else null_space(code.field, code.generator)
    return len(hardness(code.field, H, t).histogram) - 1


def interval(code: Code, t: int, batches: int) -> RadiusBounds:
    known: dict[int, RadiusBounds] = {}
    sizes = [t] if is_in_reach(code, t, batches) else sorted({*range(1, min(t, _SUBADDITIVE_PARTS) + 1), t})
    for s in sizes:
        if (radius := exact_radius(code, s, batches)) is not None:
            reason = "exhaustive table" if code.known_radius(s) is None else "closed form"
            known[s] = RadiusBounds(radius, reason, radius, reason)
        else:
            known[s] = _from_bounds(code, s, known, batches if s in (1, t) else 1)
    return known[t]


def _suits_bits(field: Field, n: int, t: int) -> bool:
    return field.p <= LARGEST_PRIME and n * field.q**t <= MOST_MOVES


def _from_bounds(code: Code, t: int, smaller: dict[int, RadiusBounds], batches: int) -> RadiusBounds:
    if not code.is_settled:  # A family knows its chain, and may be too long for a matrix.
        code.settle_quickly()
    lower = [(sphere_covering(code.q, code.n, code.k, t), "sphere covering"), (t, "rank")]
    lower += [(bounds.lower, f"R_{s} ≤ R_{t}") for s, bounds in smaller.items()]
    upper = [(code.mu(t), f"μ_{t}")]
    for s, bounds in smaller.items():
        rest = smaller[t % s].upper if t % s else 0
        upper.append((t // s * bounds.upper + rest, "subadditivity"))
    is_binary_reed_muller = isinstance(code, ReedMuller) and code.q == 2 and t <= limits.QUERIES
    if isinstance(code, ReedMuller) and is_binary_reed_muller:
        upper.append((recursive_bound(code.r, code.m, t), "recursive bound"))
    if batches > 1 and code.n <= _LONGEST_STUDIED and t <= _SUBADDITIVE_PARTS:
        batches = min(batches, _PART_BATCHES)
        lower.append((hard_batch_reads(code, t), "a hard batch"))
        upper += [*_delsarte(code, t), *_by_blocks(code, t, batches)]
        if isinstance(code, ReedMuller) and is_binary_reed_muller:
            least, most = _reed_muller(code.r, code.m, t, batches)
            lower, upper = [*lower, (least, "smaller Reed–Muller codes")], [*upper, (most, "smaller Reed–Muller codes")]
        elif summands := _summands(code):
            parts = [interval(summand, t, batches) for summand in summands]
            records = code.n - code.k - sum(summand.n - summand.k for summand in summands)  # Those in no codeword.
            lower.append((records + sum(part.lower for part in parts), "direct sum"))
            upper.append((records + sum(part.upper for part in parts), "direct sum"))
    return RadiusBounds(*max(lower, key=lambda pair: pair[0]), *min(upper, key=lambda pair: pair[0]))


def _delsarte(code: Code, t: int) -> Iterator[Reasoned]:
    """Yield Delsarte's bound, if in reach: R_1 is at most the number of different nonzero weights in the dual."""
    if t == 1 and codewords.distribution_work(code.field, code.n, code.k) <= _DELSARTE_WORK:
        counts = codewords.weight_distribution(code.field, code.parity_check)
        yield sum(map(bool, counts[1:])), "Delsarte"


def _by_blocks(code: Code, t: int, batches: int) -> Iterator[Reasoned]:
    """Yield an upper bound from blocks of H, where that is in reach.

    Along the chain H is block triangular. The blocks on its diagonal check a direct sum that covers no better.
    """
    rows_per_block = int(math.log2(batches) / (t * math.log2(code.q)))
    if rows_per_block <= t or code.n - code.k > 16 * rows_per_block:
        return
    H, pivots = row_reduce(code.field, code.parity_check[:, code.column_order])
    starts = [*pivots.tolist(), code.n]
    blocks = [H[rows, starts[rows.start] : starts[rows.stop]] for rows in spans(len(H), rows_per_block)]
    yield sum(len(hardness(code.field, block, t).histogram) - 1 for block in blocks), "a direct sum of blocks"


def _summands(code: Code) -> list[Code]:
    """Return the codes of which this one is the direct sum, or none. A column that is a word alone costs nothing."""
    from scipy.sparse.csgraph import connected_components

    rows = row_reduce(code.field, code.generator)[0]
    support = (rows != 0).astype(np.float32)
    count, labels = connected_components(support.T @ support, directed=False)
    parts = [rows[:, labels == label] for label in range(count) if np.count_nonzero(labels == label) > 1]
    return [MatrixCode(code.field, part[part.any(axis=1)]) for part in parts if count > 1]


@cache
def _reed_muller(r: int, m: int, t: int, batches: int) -> tuple[int, int]:
    """Return a lower and an upper bound on R_t of the binary RM(r, m), from smaller Reed–Muller codes.

    Words are (u, u + v). So the batch (w, w) is twice as hard as w for u, and (0, w) as hard as w for v.
    """
    if r == m:
        return 0, 0
    code = ReedMuller(get_field(2), f"rm:{r},{m}", r, m)
    if (radius := exact_radius(code, t, batches)) is not None:
        return radius, radius
    u, v = _reed_muller(r, m - 1, t, batches), _reed_muller(r - 1, m - 1, t, batches)
    least = max(2 * u[0], v[0], sphere_covering(2, code.n, code.k, t))
    return least, min(u[1] + v[1], recursive_bound(r, m, t), code.mu(t))
