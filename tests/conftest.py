import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from calib.spec import machine

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
os.environ.pop("CALIB_TABLES", None)


@pytest.fixture(scope="session", autouse=True)
def compiled_programs(tmp_path_factory):
    """One cache for all the workers and commands of a run, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    os.environ["CALIB_CACHE"] = str(base.parent if "PYTEST_XDIST_WORKER" in os.environ else base)
    machine.cache_folder = machine.users_cache_folder()


class Cli:
    """Runs the command in a folder of its own."""

    command = (sys.executable, "-m", "calib")

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, line, env=None, **options):
        words = line.split() if isinstance(line, str) else line
        return subprocess.run(
            [*self.command, *map(str, words)],
            cwd=self.folder,
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, **(env or {})},
            timeout=300,
            **options,
        )

    def json(self, line, **options):
        done = self(f"{line} --json", **options)
        assert done.returncode == 0, done.stderr
        return [json.loads(row) for row in done.stdout.splitlines()]

    def start(self, line):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([*self.command, *line.split()], cwd=self.folder, text=True, **pipes)

    def imports(self, line):
        """The finished command, and the top-level modules that it imported."""
        done = self(line, env={"PYTHONPROFILEIMPORTTIME": "1"})
        timed = [row for row in done.stderr.splitlines() if row.startswith("import time")]
        return done, {row.rpartition("|")[2].strip().partition(".")[0] for row in timed}


@pytest.fixture
def cli(tmp_path):
    return Cli(tmp_path)


@pytest.fixture
def version1():
    """A small table in format version 1. It must open in every release, and is never rebuilt."""
    return Path(__file__).parent / "fixtures" / "version1.h5"
