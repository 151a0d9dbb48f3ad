"""Single weights and radii of large codes, each in a fresh process with compiled kernels."""

import json
import math
import time
from pathlib import Path

import lqdb

from measure import at_most, peak_megabytes, print_table

#: What, a Python expression that must be true, and the seconds allowed.
PROOFS = [
    ("d_2 of bch:127,113", "lqdb.get_code('bch:127,113').weight(2) == 8", 10),
    ("d_2 of the extended QR [48, 24] code", "lqdb.get_code('extended(qr:47)').weight(2) == 18", 10),
    ("R_1 of bch:63,51", "lqdb.covering_radius('bch:63,51', 1) == 3", 1),
    ("R_1 of rm:4,7, by all 2^29 batches", "lqdb.radius_profile('rm:4,7', 1).radius == 8", 120),
    ("R_1 of bch:255,223", "lqdb.covering_radius('bch:255,223', 1) == 7", 120),
    ("R_2 of bch:255,239", "3 < lqdb.radius_profile('bch:255,239', 2).radius <= 6", 120),
    ("storing under rs:8191,8159,q=65537", "len(lqdb.create('rs.db', [[1]] * 99, 'rs:8191,8159,q=65537')) == 99", 5),
]
PROGRAM = """
import pathlib, time, lqdb
lqdb.covering_radius('bch:15,7', 1), lqdb.create('small.db', [[1]], 'rs:5,3,q=65537', force=True)
started = time.perf_counter()
assert {}
pathlib.Path('seconds').write_text(str(time.perf_counter() - started))
"""
#: The tests check the smaller ones, and the proofs above the largest.
PUBLISHED_BITS = range(26, 32)


def row(what: str, claim: str, seconds: float) -> list[object]:
    memory = peak_megabytes("-c", PROGRAM.format(claim))
    took = float(Path("seconds").read_text())
    at_most(what, took, seconds, " s")
    at_most(f"memory for {what}", memory, 4000, " MB")
    return [what, took, memory]


def run() -> None:
    lqdb.get_code("rs:2000,1990,q=65537").parity_check, lqdb.get_code("extended(qr:47)").weight(2)  # Compile.
    print_table(["what", "s", "MB"], (row(*proof) for proof in PROOFS))
    started = time.perf_counter()
    wrong = 0
    for entry in json.loads((Path(__file__).parents[1] / "tests/data/published.json").read_text()):
        if "spec" in entry and "radius" in entry:
            code = lqdb.get_code(entry["spec"])
            if math.ceil((code.n - code.k) * math.log2(code.q)) in PUBLISHED_BITS:
                wrong += lqdb.covering_radius(code, 1) != entry["radius"]["1"]
    at_most(
        f"published radii of 2^26 to 2^31 batches that differ ({time.perf_counter() - started:.0f} s)", wrong, 0, ""
    )
