"""The speed of the planners: against galois, against komm, with length, and COVER′ beside COVER."""

from collections.abc import Iterator
from functools import partial

import galois
import komm
import numpy as np

import lqdb
from lqdb.algebra.fields.words import pack
from lqdb.covering.chain.algorithm_1 import algorithm_1
from lqdb.covering.chain.reed_muller import algorithm_1_recursively
from lqdb.covering.short import planning

from measure import at_least, at_most, peak_megabytes, print_table, reads_of, side_by_side, uniform


def algorithm_1_on_galois(gamma: galois.FieldArray, d: list[int], words: np.ndarray) -> np.ndarray:
    """One stripe, as the paper writes it, over GF(2^t)."""
    field = type(gamma)
    u = u0 = field.Vector(words.T)
    for i in range(len(gamma), 0, -1):
        row = gamma[i - 1]
        new = slice(d[i - 1], d[i])
        a = field(np.bincount((u[new] / row[new]).view(np.ndarray)).argmax())
        u = u - a * row
    return (u0 - u).vector().view(np.ndarray).T


def against_galois() -> list[object]:
    code = lqdb.get_code("rm:3,8")
    words = uniform(20_000, 4, 256)
    naive = partial(algorithm_1_on_galois, galois.GF(16)(code.chained_matrix), [0, *code.chain])
    assert not (naive(words[0]) @ code.parity_check.T % 2).any()
    ours, theirs = side_by_side(lambda: lqdb.cover(code, words), lambda: list(map(naive, words[:20])))
    ours = ours / len(words)
    theirs = theirs / 20
    at_least("chain on rm:3,8, t = 4, against Algorithm 1 on galois arrays", theirs / ours, 2000)
    return ["chain, rm:3,8, t = 4", ours * 1e6, "Algorithm 1 on galois arrays", theirs * 1e6]


def against_komm(dtype: type) -> list[object]:
    code = lqdb.get_code("golay:23")
    words = uniform(1_000_000, 1, 23).astype(dtype)
    decode = partial(komm.SyndromeTableDecoder(komm.BlockCode(code.generator)).decode_to_codeword, words[:, 0])
    cover = partial(lqdb.cover, code, words, "exact")
    assert np.array_equal(cover()[:, 0], decode())
    ours, theirs = side_by_side(cover, decode)
    at_least(f"exact on golay:23, t = 1, {dtype.__name__} words, against komm", theirs / ours, 10)
    return [f"exact, golay:23, t = 1, {dtype.__name__}", ours, "komm's SyndromeTableDecoder", theirs]


def cover_and_cover_prime() -> Iterator[list[object]]:
    for spec, t in [*(("rm:2,6", t) for t in (1, 2, 3, 4)), *((f"rm:2,{m}", 2) for m in (8, 10, 12))]:
        code = lqdb.get_code(spec)
        words = uniform(max(20, 2**16 // code.n), t, code.n)
        runs = [reads_of(code, words, planner) for planner in ("recursive", "recursive-chain")]
        yield [spec, t, *(f"{reads.mean():.1f}" for reads, _ in runs), *(seconds * 1e6 for _, seconds in runs)]


def three_versions(spec: str, t: int = 2) -> list[object]:
    """The microseconds that each version of Algorithm 1 takes for a stripe, on one core."""
    code = lqdb.get_code(spec)
    stripes = 2**18 // code.n
    words = pack(code.field, uniform(stripes, t, code.n))
    works = [partial(algorithm_1, code, words), partial(algorithm_1_recursively, code, words)]
    if planning.is_short(code, t):
        works.append(partial(planning.chain_reads, code, uniform(t, stripes * (code.n - code.k)), stripes))
    times = [1e6 * seconds / stripes for seconds in side_by_side(*works)]
    return [spec, *times, *[""] * (3 - len(times))]


def run() -> None:
    versions = map(three_versions, ("rm:2,5", "rm:3,7", "rm:5,10", "rm:6,12"))
    print_table(["code", "as in the paper, µs", "by recursion", "64 stripes at once"], versions)
    rows = [against_galois(), against_komm(np.uint8), against_komm(np.int64)]
    print_table(["lqdb", "µs a stripe", "baseline", "µs a stripe"], rows)
    short, long = side_by_side(
        *(partial(lqdb.cover, f"rm:{r},{m}", uniform(1, 4, 2**m)) for r, m in ((6, 14), (8, 18)))
    )
    at_most("chain's time from rm:6,14 to rm:8,18", long / short, 25)
    script = "import lqdb, numpy; lqdb.cover('rm:9,20', numpy.random.default_rng(0).integers(0, 2, (4, 2**20)))"
    at_most("memory to cover 4 words of length 2^20", peak_megabytes("-c", script), 500, " MB")
    print_table(["code", "t", "COVER, cells", "COVER′, cells", "COVER, µs", "COVER′, µs"], cover_and_cover_prime())
