"""Random linear network coding over GF(256): send random combinations of a file's packets, and solve for it.

Usage: python network_coding.py [FILE]. By default the file is Python's own argparse.py.

Over so large a field, random coefficients rarely line up with a stored cell. Packets made one at a time save
about one read in a stripe. Made four at a time they save nothing over the plain table, which shares its reads too.
"""

import argparse
import sys
from pathlib import Path

import galois
import numpy as np

import lqdb

PACKETS = 32
file = Path(sys.argv[1] if len(sys.argv) > 1 else argparse.__file__)
content = file.read_bytes()
size = -(-len(content) // PACKETS)

GF = galois.GF(256)
with lqdb.create(":memory:", lqdb.read_records(file, record_bytes=size), code="rs:16,8,q=256", log=False) as db:
    coefficients = GF.Random((len(db) + 4, len(db)), seed=1)  # A few spare packets make full rank all but certain.
    for t in (1, 4):
        results = [db.query(coefficients[i : i + t], "search") for i in range(0, len(coefficients), t)]
        read, plain = sum(r.cells_read for r in results), sum(r.plain_reads for r in results)
        print(f"{t} at a time: {read} cells read; a plain table reads {plain}.")

received = GF([list(packet) for result in results for packet in result.answers])
unknowns = coefficients.shape[1]
solved = np.hstack([coefficients, received]).row_reduce(ncols=unknowns)[:unknowns, unknowns:]
assert solved.tobytes()[: len(content)] == content
print(f"All {len(content):,} bytes of {file.name} are back, from {len(received)} coded packets.")
