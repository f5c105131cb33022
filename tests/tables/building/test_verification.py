"""`calib table verify`"""

from dataclasses import replace

import numpy as np
from recipes import VERSION3, far_peak

from calib.commands.code import load_statistic
from calib.statistics.laws import statistic_law
from calib.tables import format as table_format
from calib.tables.layout import Layout


def test_verify_passes_a_sound_table_and_fails_a_wrong_one(cli, version1):
    assert cli.json(f"table verify {version1} --designs 4")[0]["ok"]
    layout = Layout(
        "u2",
        "upper",
        {"kernel": ["flat"], "detrend": ["mean"], "zeta": [1.0], "kappa": [1.0], "alpha": [0.05]},
    )
    value = np.full(layout.shape, 0.46136 * 1.03)
    arrays = {"value": value, "stderr": value / 1000, "paths": np.ones(layout.shape[:-1])}
    (cli.folder / "wrong.h5").write_bytes(table_format.encode([(layout, arrays)], "", 0, {}))
    done = cli("table verify wrong.h5 --designs 1")
    assert done.returncode == 1 and "Off by +" in done.stdout


def test_verify_fails_a_statistic_whose_limits_are_a_little_off(cli):
    """So far from 0, an allowance for a time grid would hide any error."""
    path, name = cli.folder / "t.h5", f"{VERSION3.with_suffix('.py')}:far_peak"
    law = statistic_law(load_statistic(name), {"horizon": 10})
    layout, arrays = far_peak()
    layout = replace(layout, digest=[law.digest()])
    for shift, status in (0, 0), (0.1, 1):
        moved = {key: arrays[key] + shift for key in ("value", "fine/value")}
        path.write_bytes(table_format.encode([(layout, arrays | moved)], "", 0, {}))
        assert cli(f"table verify t.h5 {name} --designs 2").returncode == status
