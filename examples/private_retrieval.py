"""Two-server private retrieval. Each server sees only random bits, so it must combine half of all its records.

That is the workload on which coding saves most. The servers must not share what they are asked.
"""

from http import HTTPStatus

import lqdb

statuses = list(HTTPStatus)
records = [status.phrase.encode().ljust(32) for status in statuses]
wanted = [statuses.index(404), statuses.index(418)]

replies = []
for server, queries in zip(("first", "second"), lqdb.pir.queries(wanted, len(records)), strict=True):
    with lqdb.create(":memory:", records, code="golay:23", log=False) as db:
        result = db.query(queries)
    replies.append(result.answers)
    print(f"The {server} server read {result.cells_read} cells; a plain table reads {result.plain_reads}.")

for index, record in zip(wanted, lqdb.pir.combine(replies), strict=True):
    assert record == records[index]
    print(statuses[index].value, record.decode().rstrip())
