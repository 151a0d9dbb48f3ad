"""Workers wake up on cores of their own, and are then free again."""

import os
import sys
import threading

import pytest

from lqdb.runtime import cores, threads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a thread's cores")


def test_a_worker_runs_its_job_with_all_the_callers_cores():
    for _ in range(20):
        assert threads.together(lambda _: os.sched_getaffinity(0), range(3)) == [os.sched_getaffinity(0)] * 3
        assert list(threads.completed(lambda _: os.sched_getaffinity(0), range(3))) == [os.sched_getaffinity(0)] * 3


def test_a_caller_that_goes_on_shares_its_core_with_no_worker():
    found = []

    def pinned():
        own = min(cores.allowed())
        cores.confine(0, {own})
        found.extend([cores.apart({own, 900, 901}, 2, keeps_running=True), cores.apart({own}, 1, keeps_running=True)])

    thread = threading.Thread(target=pinned)
    thread.start()
    thread.join()
    assert found == [[{900}, {901}], [set()]]
