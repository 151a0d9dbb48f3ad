"""From advice to a measured loss: sums over groups of small images, where lqdb says to keep the plain table.

The data is the UCI handwritten digits (Alpaydin and Kaynak, 1998; CC BY 4.0) that scikit-learn ships: 1,797 images of
64 bytes. The workload is the user's own, as lists of record numbers: the mean image of each digit.
"""

import tempfile
import timeit
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits

import lqdb

digits = load_digits()
images = digits.data.astype(np.uint8)
groups = [np.flatnonzero(digits.target == digit) for digit in range(10)]

with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "queries.txt")
    log.write_text("".join(" ".join(map(str, group)) + "\n" for group in groups))
    advice = lqdb.recommend(2, 1, 2.2, f"replay:{log}", numeric=True, record_bytes=64, records=len(images))
print(advice.verdict)
assert advice.best is None

with lqdb.create(":memory:", images, advice.ranking[0].code, log=False, numeric=True) as db:
    queries = [lqdb.record_lists([group]) for group in groups]
    assert all((db.query(own).answers == images[own.indices].sum(axis=0)).all() for own in queries)
    coded = min(timeit.repeat(lambda: [db.query(own) for own in queries], number=1))
plain = min(timeit.repeat(lambda: [images[group].sum(axis=0) for group in groups], number=1))
print(f"Measured: {1e3 * coded:.1f} ms against {1e3 * plain:.1f} ms for NumPy alone, or {plain / coded:.2f}×.")
