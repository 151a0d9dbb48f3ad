"""Kernels give the same results on any processor, and are never stale."""

import os
import platform
import shutil
from pathlib import Path

import pytest

from running import ROOT, finish, start

PROGRAM = """
import numpy as np, lqdb
from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads import vector_products
from lqdb.algebra.payloads.combination import combine
from lqdb.covering.short import planning

random = np.random.default_rng(0)
payloads = random.integers(0, 256, (19, 128), np.uint8)
print(vector_products.IS_SUPPORTED)
for q in (4, 16, 256):
    sums = np.zeros((3, 128), np.uint8)
    combine(get_field(q), sums, random.integers(0, q, (3, 19)), addresses_of(payloads))
    print(sums.tobytes().hex())
if PLANS:
    queries = random.integers(0, 2, (3, 1600), np.uint8)
    plan = planning.plan(lqdb.get_code("rm:2,5"), planning.Start.CHEAPER, 64, queries, np.arange(100))
    print(plan.keys.tolist(), plan.multiples.tolist(), plan.chain_reads.tolist())
"""
HERE = Path("/proc/cpuinfo").read_text().split() if platform.machine() == "x86_64" else []
#: What each processor has beyond the first x86-64, as LLVM and as Linux name it.
PROCESSORS = {
    "none": ("", []),
    "shuffles of 32": ("+avx2", ["avx2"]),
    "shuffles of 64": ("+avx2,+avx512f,+avx512bw", ["avx512bw"]),
    "GFNI on 32": ("+avx2,+gfni", ["avx2", "gfni"]),
}


@pytest.mark.parametrize("name", PROCESSORS)
def test_every_processor_gets_the_products_and_plans_of_this_one(name, capsys):
    features, needed = PROCESSORS[name]
    if not set(needed) <= set(HERE):
        pytest.skip("this processor cannot run that one's code")
    program = f"PLANS = {not features}\n{PROGRAM}"
    process = start(program, env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features})
    exec(program, {})
    has_products, *results = finish(process).splitlines()
    assert has_products == str(bool(features)) and results == capsys.readouterr().out.splitlines()[1:]


def test_a_kernel_is_compiled_again_when_a_file_that_it_draws_on_changes():
    shutil.copytree(ROOT / "lqdb", "lqdb", ignore=shutil.ignore_patterns("__pycache__"))
    Path("lqdb/helper.py").write_text("from lqdb.constant import STEP\n")
    Path("lqdb/user.py").write_text(
        "from lqdb import (\n    helper,\n)\nfrom lqdb.runtime.jit import loop\n"
        "@loop\ndef stepped(x):\n    return x + helper.STEP\n"
    )
    script = "from lqdb.user import stepped; print(stepped(1), len(stepped.stats.cache_hits))"
    outputs = []
    for step in (1, 1, 20):
        Path("lqdb/constant.py").write_text(f"STEP = {step}\n")
        outputs.append(finish(start(script)).split())
    assert outputs == [["2", "0"], ["2", "1"], ["21", "0"]]

    Path("lqdb/constant.py").write_text("STEP = 300\n")
    room_for_the_index_alone = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))\n"
    assert finish(start(room_for_the_index_alone + script)).split() == finish(start(script)).split() == ["301", "0"]
    assert len(list(Path("lqdb").rglob("user.stepped*.nbc"))) == 1
