"""Your own generator matrix: its weights, how far μ_t is from the truth, and a store that meets its worst batch."""

from pathlib import Path

import numpy as np

import lqdb

code = lqdb.get_code(f"file:{Path(__file__).with_name('own_code.txt')}")  # Or lqdb.Code.from_generator(G, q=2).
print(f"[{code.n}, {code.k}] code with weights {code.weights}; chained: {code.is_chained}")

records = np.eye(code.n - code.k, dtype=int)  # One stripe. With these records, each answer is its query.
with lqdb.create(":memory:", records, code=code, log=False) as db:
    for t in (1, 2, 3):
        profile = lqdb.radius_profile(code, t)
        worst = db.query(profile.witness, planner="exact")
        assert np.array_equal(worst.answers, profile.witness) and worst.cells_read == profile.radius
        print(f"t = {t}: μ_t = {code.mu(t)}, R_t = {profile.radius}, and best plans read {profile.mean:.2f} on average")
