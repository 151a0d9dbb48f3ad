"""Two-server private retrieval. Each server sees only random bits, so it must combine half of all its records.

That is the workload on which coding saves most. The servers must not share what they are asked.
"""

import os
from http import HTTPStatus

import numpy as np

import lqdb

statuses = list(HTTPStatus)
records = [status.phrase.encode().ljust(32) for status in statuses]
wanted = [statuses.index(404), statuses.index(418)]

masks = np.frombuffer(os.urandom(len(wanted) * len(records)), np.uint8).reshape(len(wanted), -1) & 1
flipped = masks.copy()
flipped[range(len(wanted)), wanted] ^= 1

replies = []
for server, queries in (("first", masks), ("second", flipped)):
    with lqdb.create(":memory:", records, code="golay:23", log=False) as db:
        result = db.query(queries)
    replies.append(result.answers)
    print(f"The {server} server read {result.cells_read} cells; a plain table reads {result.plain_reads}.")

for index, first, second in zip(wanted, *replies, strict=True):
    record = bytes(a ^ b for a, b in zip(first, second, strict=True))
    assert record == records[index]
    print(statuses[index].value, record.decode().rstrip())
