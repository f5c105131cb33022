"""Timing against an earlier release, which is taken from the clone's history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent


@contextmanager
def checkout(release):
    """A folder that holds this commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release], cwd=PROJECT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def _python(package, code, arguments):
    """What starts a process that imports `calib` from there."""
    paths = os.pathsep.join([str(package), str(PROJECT / "benchmarks")])
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return {"args": command, "cwd": package, "env": os.environ | {"PYTHONPATH": paths}}


def printed(package, code, *arguments):
    """The JSON that some code prints, in a process of its own."""
    return json.loads(subprocess.check_output(**_python(package, code, arguments)))


@contextmanager
def answering(package, code):
    """A function that gives a line to some running code, and returns the JSON of its answer."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(**_python(package, code, ()), **pipes) as process:

        def ask(line):
            print(line, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask
