import os
from pathlib import Path

import pytest
from command_line import Cli
from hypothesis import settings

from calib.engine import machine

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
os.environ.pop("CALIB_TABLES", None)
# For the workers and commands of a run, which fill the cores: idle threads of a BLAS would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ON_THE_NEWEST = (
    "test_tracing.py",
    "test_processes.py",
    "test_program_cache.py",
    "test_a_pages_examples_run[README.md]",
    "test_the_wheel_works",
    "test_the_bridge_has",
    "test_the_reference_limits_are_met[df",
)
"""What `--newest` runs: the tests that depend most on how JAX traces and compiles."""
DEPRECATIONS = "DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"


def pytest_addoption(parser):
    parser.addoption("--newest", action="store_true", help="a short run; deprecations are errors")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--newest"):
        return
    items[:] = [item for item in items if any(name in item.nodeid for name in ON_THE_NEWEST)]
    os.environ["PYTHONWARNINGS"] = ",".join(f"error::{kind}" for kind in DEPRECATIONS)
    for item in items:
        for kind in DEPRECATIONS:
            item.add_marker(pytest.mark.filterwarnings(f"error::{kind}"))


@pytest.fixture(scope="session", autouse=True)
def compiled_programs(tmp_path_factory):
    """One cache for all the workers and commands of a run, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    os.environ["CALIB_CACHE"] = str(base.parent if "PYTEST_XDIST_WORKER" in os.environ else base)
    machine.cache_folder = machine.users_cache_folder()


@pytest.fixture
def cli(tmp_path):
    return Cli(tmp_path)


@pytest.fixture
def version1():
    """A small table in format version 1. It must open in every release, and is never rebuilt."""
    return Path(__file__).parent / "fixtures" / "version1.h5"
