"""Uncoded baselines that share no code with lqdb: `uncoded.c`, and Intel's ISA-L from the pyeclib wheel."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from importlib.metadata import files
from pathlib import Path

import numpy as np

from lqdb.algebra.arrays import spans
from lqdb.runtime import threads
from lqdb.simulation.baselines.flat_file import xor_of
from lqdb.storage.places.mapping import Mapping

POINTER = ctypes.c_void_p
INT = ctypes.c_int
LONG = ctypes.c_long


@cache
def uncoded_c() -> ctypes.CDLL:
    """It is compiled for the same processor as lqdb's kernels."""
    os.environ["OMP_WAIT_POLICY"] = "passive"  # Or its idle threads would slow the other side.
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "uncoded.so")
        flags = ["-O3", f"-march={os.environ.get('NUMBA_CPU_NAME', 'native')}", "-fopenmp", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, Path(__file__).with_suffix(".c").with_stem("uncoded"), "-o", built], check=True)
        library = ctypes.CDLL(str(built))
    library.buckets.argtypes = [POINTER, LONG, LONG, POINTER, INT, POINTER]
    return library


def by_c(file: Mapping, size: int, queries: np.ndarray) -> list[bytes]:
    """For t ≤ 8 over GF(2)."""
    t, count = queries.shape
    kinds = queries[0]
    for query in range(1, t):
        kinds = kinds + queries[query] * np.uint8(1 << query)
    halves = np.zeros((2, 2**t, size // 8), np.uint64)
    uncoded_c().buckets(file.address, count, size // 8, kinds.ctypes.data, t, halves.ctypes.data)
    buckets = np.bitwise_xor(*halves, out=halves[0])
    answers = []
    while len(buckets) > 1:
        without, having = np.split(buckets, 2)
        answers.append(np.bitwise_xor.reduce(having).tobytes())
        buckets = np.bitwise_xor(without, having, out=without)
    return answers[::-1]


@cache
def isa_l() -> ctypes.CDLL:
    [path] = [file.locate() for file in files("pyeclib") if file.name.startswith("libisal")]
    library = ctypes.CDLL(str(path))
    library.ec_init_tables.argtypes = [INT, INT, POINTER, POINTER]
    library.ec_encode_data.argtypes = [INT, INT, INT, POINTER, POINTER, POINTER]
    return library


def by_isa_l(file: Mapping, size: int, sources: int, queries: np.ndarray) -> list[bytes]:
    """Over GF(256), `sources` records at a time. The sums so far go in as further sources, so all is done in ISA-L."""
    t, count = queries.shape
    calls = -(-count // sources)
    padded = np.pad(queries, ((0, 0), (0, calls * sources - count))).reshape(t, calls, sources).swapaxes(0, 1)
    matrices = np.concatenate([padded, np.broadcast_to(np.eye(t, dtype=np.uint8), (calls, t, t))], axis=2)
    matrices = np.ascontiguousarray(matrices)
    records = file.address + size * np.minimum(np.arange(calls * sources), count - 1).reshape(calls, sources)

    def work(share: slice) -> np.ndarray:
        sums = np.zeros((2, t, size), np.uint8)
        outputs = sums.ctypes.data + size * np.arange(2 * t).reshape(2, t)
        turns = np.arange(share.stop - share.start) % 2
        inputs = np.hstack([records[share], outputs[turns]])
        tables = np.empty(32 * t * (sources + t), np.uint8)
        at_matrix = matrices[share].ctypes.data
        at_inputs = inputs.ctypes.data
        at_tables = tables.ctypes.data
        at_outputs = [outputs[1].ctypes.data, outputs[0].ctypes.data]
        for i in range(len(inputs)):
            isa_l().ec_init_tables(sources + t, t, at_matrix + i * matrices.strides[0], at_tables)
            isa_l().ec_encode_data(
                size, sources + t, t, at_tables, at_inputs + i * inputs.strides[0], at_outputs[i % 2]
            )
        return sums[len(inputs) % 2]

    return xor_of(threads.completed(work, spans(calls, -(-calls // (4 * threads.thread_count())))))
