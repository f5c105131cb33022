"""Monitors and results pickle as plain data, which opens wherever the modules are."""

import copy
import dataclasses
import os
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from recording import SERIES

import calib
from calib.arguments import pickling
from calib.monitoring import findings
from calib.released.names import HOMES

TESTS, PACKAGE = Path(__file__).parent, Path(calib.__file__).parent
RELEASED = {"7d64c09": (TESTS / "fixtures" / "7d64c09" / "results.pickle").read_bytes()}
for path in sorted(TESTS.glob("fixtures/*/pickles.zip")):
    with zipfile.ZipFile(path) as archive:
        RELEASED |= {f"{path.parent.name} {n}": archive.read(n) for n in archive.namelist()}
PLAIN = [name for name in RELEASED if name.split(maxsplit=1)[-1] not in ("table", "statistic")]
OTHERS = {"builtins", "numpy", "datetime", "pandas"}


def names_in(stored):
    """The classes and functions that a pickle names, from its opcodes."""
    names, pushed, memo = set(), [], []
    for opcode, argument, _ in pickletools.genops(stored):
        if opcode.name == "GLOBAL":
            names.add(argument.replace(" ", "."))
        if opcode.name == "STACK_GLOBAL":
            names.add(".".join(pushed[-2:]))
        if opcode.name == "MEMOIZE":
            memo.append(pushed[-1])
        elif opcode.name in ("BINGET", "LONG_BINGET"):
            pushed.append(memo[argument])
        elif opcode.name != "FRAME":
            pushed.append(argument)
    return names


def inner_names(stored):
    return {name for name in names_in(stored) if name.partition(".")[0] not in OTHERS}


@pytest.mark.parametrize("name", PLAIN)
def test_a_pickle_names_one_function_of_calib(name):
    assert inner_names(pickle.dumps(pickle.loads(RELEASED[name]))) == {"calib.restore"}


@pytest.mark.parametrize("options", [{}, {"calibrate": True, "paths": 256, "period": 4}])
def test_so_does_that_of_a_new_monitor_before_and_after_it_is_read(options):
    live = calib.Monitor("unit-root", horizon=60, **options)
    for n, value in enumerate(SERIES):
        live.update(value, label=f"{1990 + n // 4}Q{n % 4 + 1}")
    unread, printed, read = pickle.dumps(live), live.to_dict(), pickle.dumps(live)
    for stored in unread, read:
        assert inner_names(stored) == {"calib.restore"}
        assert pickle.loads(stored).to_dict() == printed


def test_the_table_has_every_name_that_a_released_pickle_holds():
    names = set().union(*map(names_in, RELEASED.values()))
    ours = {name for name in names if name.startswith("calib.")}
    assert "calib.monitoring.procedure.Procedure" in ours and ours <= HOMES.keys()


def test_a_pickle_finds_nothing_that_was_not_read_and_keeps_what_was(monkeypatch):
    rule = {"finite": True, "paths": 256, "seed": 5}
    read, unread = (calib.monitor(SERIES, "unit-root", **rule) for _ in range(2))
    printed = read.to_dict()
    with monkeypatch.context() as patch:
        for finding in findings.Significance, findings.Assessment:
            patch.setattr(finding, "__call__", lambda _: pytest.fail("It was found again."))
        read, unread = pickle.loads(pickle.dumps((read, unread)))
        unread = pickle.loads(pickle.dumps(unread))
        assert read.to_dict() == printed
    assert unread.to_dict() == printed


def test_a_field_that_a_pickle_lacks_gets_its_default():
    limit = calib.limit("u1", zeta=5, kappa=0.3)
    _, (_, version, state) = limit.__reduce__()

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(calib.Limit):
        variables: int = 1
        parameters: dict = dataclasses.field(default_factory=dict)

    for written in version, pickling.ATTRIBUTES:
        later = calib.restore(Later, written, state)
        assert (later.value, later.variables, later.parameters) == (limit.value, 1, {})


@pytest.mark.parametrize(
    ("kind", "version", "state"),
    [("Design", pickling.VERSION + 1, {}), ("Forecast", 1, {}), ("Design", 1, {"colour": 1})],
)
def test_a_pickle_of_a_later_release_is_refused(kind, version, state):
    with pytest.raises(calib.CalibError, match=r"later release\. Upgrade calib"):
        calib.restore(kind, version, state)


class Named(calib.Monitor):
    """A user's own kind of monitor."""


def test_a_monitor_keeps_its_subclass_its_attributes_and_its_kernel():
    live = Named("unit-root", horizon=60, limit=1, paths=256, kernel=lambda z: np.exp(-z))
    live.owner = "desk 4"
    live.update(SERIES[:30])
    twin = copy.deepcopy(live)
    assert (type(twin), twin.owner) == (Named, "desk 4")
    np.testing.assert_array_equal(*(one.update(SERIES[30:]).statistic for one in (live, twin)))
    with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
        pickle.dumps(live)


AFTER_THE_MOVE = """
import pickle, sys, types
import calib

sys.modules["recording"] = types.SimpleNamespace(cusum=abs)
opened = {name: pickle.loads(stored) for name, stored in pickle.load(sys.stdin.buffer).items()}
assert type(opened["5dcf57d table"]).__module__.startswith("calib.moved.")
for release in "67daeeb", "5dcf57d", "new 5dcf57d":
    assert opened[f"{release} monitor given"].update(0.5).observations == 31
    assert opened[f"{release} monitor asymptotic, labelled"].model["order"] >= 0
from calib.api import limit
from calib.errors import CalibError
from calib.old.deeper.design import Design
from calib.settings import SourceOptions
assert (limit, CalibError, Design) == (calib.limit, calib.CalibError, calib.Design)
for name in "calib.absent", "calib.old.deeper.absent", "calib.monitoring.absent":
    try:
        __import__(name)
    except ModuleNotFoundError:
        continue
    sys.exit(name)
"""


def test_every_pickle_opens_after_every_module_has_moved(tmp_path):
    staying, moved = ("__init__.py", "released"), tmp_path / "calib" / "moved"
    shutil.copytree(PACKAGE, moved, ignore=shutil.ignore_patterns("__pycache__", "*.h5"))
    for name in staying:
        (moved / name).rename(moved.parent / name)
    parts = "|".join(path.stem for path in moved.iterdir())
    for path in tmp_path.rglob("*.py"):
        text = re.sub(rf"from calib\.(?=({parts})\b)", "from calib.moved.", path.read_text("utf-8"))
        text = re.sub(rf"from calib import (?=({parts})\b)", "from calib.moved import ", text)
        if path == moved.parent / "__init__.py":
            text = re.sub(rf'"(?=({parts})\b[\w.]*": )', '"moved.', text)
        if path.name == "names.py":
            text = re.sub(rf'": "calib\.(?=({parts})\b)', '": "calib.moved.', text)
            text += 'HOMES["calib.old.deeper"] = "calib.moved"\n'
        path.write_text(text, "utf-8")
    new = {f"new {name}": pickle.dumps(pickle.loads(RELEASED[name])) for name in PLAIN}
    done = subprocess.run(
        [sys.executable, "-B", "-c", AFTER_THE_MOVE],
        input=pickle.dumps(RELEASED | new),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
