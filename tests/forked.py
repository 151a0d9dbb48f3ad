"""`running.start` without the seconds of imports: the process is forked from one that has done those already."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import forkserver
from pathlib import Path
from textwrap import dedent
from unittest.mock import patch

import lqdb

from emulator import leads_elsewhere

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["fork_server"])


def _run(script, arguments, pipes):
    for number, pipe in enumerate(pipes):
        os.dup2(pipe.fileno(), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115 (it lasts as long as the process)
    sys.stdout = open(1, "w", buffering=1, closefd=False)  # noqa: SIM115
    sys.argv = ["-c", *arguments]
    exec(script, {"__name__": "__main__"})


class Process:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, script, arguments):
        (their_in, our_in), (our_out, their_out), (our_err, their_err) = (CONTEXT.Pipe(duplex=False) for _ in range(3))
        self._process = CONTEXT.Process(target=_run, args=(script, arguments, [their_in, their_out, their_err]))
        self._process.start()
        self.stdin = os.fdopen(os.dup(our_in.fileno()), "w")
        self.stdout = os.fdopen(os.dup(our_out.fileno()))
        self.stderr = os.fdopen(os.dup(our_err.fileno()))
        for pipe in (their_in, our_in, our_out, their_out, our_err, their_err):
            pipe.close()

    @property
    def returncode(self):
        return self._process.exitcode

    def kill(self):
        self._process.kill()

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self):
        self._process.join()
        return self.returncode

    def communicate(self, text="", timeout=300):
        with ThreadPoolExecutor(2) as pool:
            outputs = [pool.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            with self.stdin:
                self.stdin.write(text)
            self._process.join(timeout)
            self.kill()
            return [output.result() for output in outputs]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pipe in (self.stdin, self.stdout, self.stderr):
            pipe.close()
        self.wait()


def start(script, *arguments):
    _start_server()
    return Process(dedent(script), list(map(str, arguments)))


@contextmanager
def dask_client():
    """Of two workers on loopback. They know of the S3 emulator only if it is running now."""
    import dask
    from distributed import Client, LocalCluster

    _start_server()
    settings = {"distributed.worker.multiprocessing-method": "forkserver", "distributed.worker.profile.enabled": False}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    environment = {name: value for name, value in os.environ.items() if name.startswith("AWS_")}
    with (
        dask.config.set(settings),
        LocalCluster(**options, env=environment) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _start_server():
    kept = {name: value for name, value in os.environ.items() if not leads_elsewhere(name)}
    path = os.pathsep.join([str(Path(__file__).parent), str(Path(lqdb.__file__).parents[1])])  # This very lqdb.
    with patch.dict(os.environ, kept | {"PYTHONPATH": path}, clear=True):
        forkserver.ensure_running()
