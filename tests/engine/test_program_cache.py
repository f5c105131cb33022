"""Compiled programs that are kept between runs."""

import os
import stat

import pytest

from calib.engine import program_cache
from calib.spec import machine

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
