"""Building tables: seeds, interruptions and rivals."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from recipes import RECIPE, values, wait_until

import calib
from calib.engine import compiling, runner
from calib.tables.building import units
from calib.tables.building.recipe import read_recipe
from calib.tables.building.workspace import Workspace


def test_units_are_seeded_by_what_they_are(recipe, unbroken):
    changed = RECIPE.replace('["epanechnikov", "biweight"]', '"biweight"').replace(
        "2, 2.1, 2.2, 2.3, 2.4, 2.5", "2.5, 2.1"
    )
    recipe.write_bytes(changed.replace("\n", "\r\n").encode("utf-8-sig"))
    table = calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert (values(table.path)[0] == unbroken[1][:, [1, 5]]).all()
    assert (table.recipe, table.seed) == (changed, 3)
    assert sorted(path.name for path in recipe.parent.iterdir()) == ["r.h5", "r.toml"]


def test_a_unit_that_was_compiled_ahead_compiles_nothing(recipe, monkeypatch):
    def programs():
        return [key for key in compiling._kept if key[0] is runner.draw]

    unit = next(units.plan(read_recipe(recipe), "cpu")).unit
    monkeypatch.setattr(compiling, "_kept", {})
    with ThreadPoolExecutor(1) as thread:
        units.compile_ahead(unit, thread)
    ahead = programs()
    units.run(unit)
    assert len(ahead) == 1 and programs() == ahead


def test_a_killed_build_spares_the_old_table_and_resumes(cli, recipe, unbroken, monkeypatch):
    output, work = cli.folder / "t.h5", cli.folder / "t.h5.work"
    output.write_bytes(b"the old table")
    with cli.start("table build r.toml -o t.h5 --force") as running:
        wait_until(lambda: len(list(work.glob("*.npz"))) >= 2)
        running.kill()
    assert output.read_bytes() == b"the old table"
    saved = sorted(work.glob("*.npz"))
    saved[0].write_bytes(saved[0].read_bytes()[:100])
    run, rerun = units.run, []
    monkeypatch.setattr(units, "run", lambda unit: rerun.append(unit) or run(unit))
    calib.build_table(recipe, output, force=True)
    assert len(rerun) == 12 - len(saved) + 1
    assert (values(output) == unbroken).all()


def test_a_saved_unit_with_any_damage_is_computed_again(tmp_path):
    workspace, arrays = Workspace(tmp_path / "t.h5"), {"value": np.ones((30, 20))}
    with workspace.locked():
        workspace.save("unit", arrays)
        np.testing.assert_equal(workspace.load("unit"), arrays)
        path = workspace.folder / "unit.npz"
        data = path.read_bytes()
        flipped = (
            data[:k] + bytes([data[k] ^ 1]) + data[k + 1 :]
            for k in (*range(300), *range(len(data) - 200, len(data)))
        )
        for damaged in data.replace(b"(30, 20)", b"(10, 20)"), b"", *flipped:
            path.write_bytes(damaged)
            assert workspace.load("unit") is None
        path.with_stem("another").write_bytes(data)
        assert workspace.load("another") is None


def test_a_full_disk_spares_the_old_table_and_the_finished_units(recipe, unbroken, monkeypatch):
    output, synced = recipe.with_suffix(".h5"), []
    output.write_bytes(b"the old table")

    def filling(descriptor):
        synced.append(descriptor)
        if len(synced) == 13:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(OSError, match=r"No space.*r\.h5"):
        calib.build_table(recipe, output, force=True)
    assert output.read_bytes() == b"the old table"
    monkeypatch.setattr(units, "run", None)
    assert (values(calib.build_table(recipe, output, force=True).path) == unbroken).all()


def test_a_second_build_and_an_existing_table_are_refused(cli, recipe):
    with Workspace(cli.folder / "t.h5").locked():
        rival = cli("table build r.toml -o t.h5")
    assert rival.returncode == 2 and "Another build" in rival.stderr
    (cli.folder / "t.h5").write_text("mine")
    assert "--force" in cli("table build r.toml -o t.h5").stderr
    assert "recipe itself" in cli("table build r.toml -o r.toml --force").stderr
    assert ((cli.folder / "t.h5").read_text(), recipe.read_text()) == ("mine", RECIPE)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named(recipe, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.raises(calib.CalibError, match=r"r\.h5 has no file locks.*local disk"):
        calib.build_table(recipe, recipe.with_suffix(".h5"))
    assert list(recipe.parent.iterdir()) == [recipe]
