"""A permutation test on real images: do handwritten sevens and ones differ, and in which pixels?

The data is the UCI handwritten digits (Alpaydin and Kaynak, 1998; CC BY 4.0) that scikit-learn ships: 64 pixels an
image. Each shuffle of the labels is one 0/1 query. The shuffles are asked two at a time, as by a test
that may stop early. Asked all at once, they would need one scan of the plain table, and no code could save anything.
"""

import numpy as np
from sklearn.datasets import load_digits

import lqdb

SHUFFLES = 400
T = 2
digits = load_digits()
random = np.random.default_rng(0)
chosen = np.isin(digits.target, [1, 7])
images = digits.data[chosen]
is_seven = digits.target[chosen] == 7


def gaps(sums_of_sevens):
    """For each pixel, the gap between the two groups' means, in standard deviations."""
    others = (images.sum(axis=0) - sums_of_sevens) / np.sum(~is_seven)
    return abs(sums_of_sevens / is_seven.sum() - others) / np.maximum(images.std(axis=0), 1e-9)


with lqdb.create(":memory:", images, numeric=True, log=False) as db:
    observed = gaps(db.query(is_seven).answers[0])
    batches = [np.array([random.permutation(is_seven) for _ in range(T)]) for _ in range(SHUFFLES // T)]
    results = [db.query(batch) for batch in batches]
    storage = db.info()["storage"]

sums = np.vstack([result.answers for result in results])
assert np.array_equal(sums, np.vstack(batches) @ images)
largest = gaps(sums).max(axis=1)  # Comparing with the largest gap of a shuffle allows for testing 64 pixels at once.
p_values = (1 + np.sum(largest[:, None] >= observed, axis=0)) / (1 + SHUFFLES)

print(f"{len(images)} images, {SHUFFLES} shuffles. # marks the pixels that differ at p < 0.01:")
for row in p_values.reshape(8, 8):
    print(" ".join("#" if p < 0.01 else "." for p in row))
read, plain = sum(result.bytes_read for result in results), sum(result.plain_bytes for result in results)
print(
    f"At {storage:.2f}× storage, it read {read:,} bytes, {1 - read / plain:.0%} fewer than a plain table ({plain:,})."
)
