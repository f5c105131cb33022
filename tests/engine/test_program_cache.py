"""Compiled programs that are kept between runs."""

import os
import stat
from functools import wraps

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from calib.engine import compiling, machine, program_cache

LINE = "limit u2 --zeta 5 --kappa 0.3 --paths 1000"
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "cache_folder", tmp_path / "calib" / "programs")
    return machine.cache_folder


def test_the_command_reuses_its_programs_and_mends_damaged_ones(cli, folder):
    environment = {"CALIB_CACHE": "", "XDG_CACHE_HOME": str(cli.folder)}
    first = cli(LINE, env=environment)
    (entry,) = folder.iterdir()
    assert (stat.S_IMODE(folder.stat().st_mode), stat.S_IMODE(entry.stat().st_mode)) == (
        0o700,
        0o600,
    )
    written = entry.stat().st_ino
    second = cli(LINE, env=environment)
    assert entry.stat().st_ino == written
    entry.write_bytes(entry.read_bytes()[:-1000])
    third = cli(LINE, env=environment)
    assert entry.stat().st_ino != written
    assert {(done.stdout, done.stderr) for done in (first, second, third)} == {(first.stdout, "")}


@jax.jit
def doubled(x):
    return 2 * jax.numpy.exp(x)


@pytest.fixture
def new_run(folder, monkeypatch):
    """Calls a small program as a new process would, and says whether it had to be compiled."""
    store, stored = compiling._compile_and_store, []
    monkeypatch.setattr(compiling, "_compile_and_store", lambda *a: stored.append(a) or store(*a))

    def run():
        stored.clear()
        monkeypatch.setattr(compiling, "_kept", {})
        function, x = jax.jit(wraps(doubled)(lambda x: doubled(x))), np.zeros(3, np.float32)
        for _ in range(2):
            assert compiling.compiled(function, jax.devices("cpu")[0], x)(x).tolist() == [2, 2, 2]
        return len(stored)

    return run


@pytest.fixture
def jaxs_cache(tmp_path):
    settings = {
        "jax_compilation_cache_dir": str(tmp_path / "jax"),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    before = {name: getattr(jax.config, name) for name in settings}

    def use(values):
        for name, value in values.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    use(settings)
    yield
    use(before)


def test_a_program_from_jaxs_own_cache_is_not_stored(jaxs_cache, new_run, folder):
    assert (new_run(), new_run()) == (1, 0)
    (entry,) = folder.iterdir()
    entry.unlink()
    assert (new_run(), new_run(), list(folder.iterdir())) == (1, 1, [])


@pytest.mark.parametrize("step", ["load", "run"])
def test_an_entry_that_fails_costs_one_compilation(new_run, monkeypatch, step):
    def fail(*_):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")

    assert new_run() == 1
    with monkeypatch.context() as patch:
        load = fail if step == "load" else lambda *_: fail
        patch.setattr(compiling.serialize_executable, "deserialize_and_load", load)
        assert new_run() == 1
    assert new_run() == 0


def test_it_can_be_switched_off_or_moved(monkeypatch, tmp_path):
    monkeypatch.setenv("CALIB_CACHE", "OFF")
    assert machine.users_cache_folder() is None
    monkeypatch.setenv("CALIB_CACHE", str(tmp_path))
    assert machine.users_cache_folder().parent == tmp_path


def test_an_entry_under_another_name_or_open_to_others_is_not_used(folder):
    program_cache.write("one", b"code")
    (entry,) = folder.iterdir()
    program_cache.write("two", b"other code")
    (other,) = set(folder.iterdir()) - {entry}
    other.write_bytes(entry.read_bytes())
    assert (program_cache.read("one"), program_cache.read("two")) == (b"code", None)
    for path in entry, folder:
        path.chmod(0o777)
        assert program_cache.read("one") is None
        path.chmod(0o700)


def test_another_users_folder_is_not_used(folder, monkeypatch):
    program_cache.write("one", b"code")
    monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    program_cache.write("two", b"code")
    assert program_cache.read("one") is None and len(list(folder.iterdir())) == 1


def test_a_folder_that_cannot_be_made_costs_nothing(folder):
    folder.parent.write_text("a file is in the way")
    program_cache.write("one", b"code")
    assert program_cache.read("one") is None


def test_the_entries_unused_longest_go_first(folder, monkeypatch):
    monkeypatch.setattr(program_cache, "MOST_BYTES", 2500)
    for name in "ab":
        program_cache.write(name, bytes(1000))
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    program_cache.read("a")
    program_cache.write("c", bytes(1000))
    assert [program_cache.read(name) is not None for name in "abc"] == [True, False, True]
