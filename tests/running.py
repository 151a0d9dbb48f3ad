"""Ways to run lqdb as a user would."""

import io
import json
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from textwrap import dedent

import typer

from lqdb.cli import main

ROOT = Path(__file__).parents[1]

typer.main.get_command = cache(typer.main.get_command)  # Each call would build all the commands again.


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments, status=0):
    """The command line in this process. An error that is not handled fails the test."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as exit:
            outcome = Outcome(exit.code or 0, out.buffer.getvalue().decode(errors="replace"), err.getvalue())
    assert outcome.status == status, outcome
    return outcome


def refusal(*arguments):
    """The message of a command that must fail."""
    outcome = cli(*arguments, status=1)
    assert outcome.out == ""
    return outcome.err


def start(script, *arguments, **options):
    """A Python process, with pipes to talk through."""
    command = [sys.executable, "-u", "-c", dedent(script), *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, **options)


def finish(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return out


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
