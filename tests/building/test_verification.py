"""`calib table verify`"""

import numpy as np

from calib.store import format as table_format


def test_verify_passes_a_sound_table_and_fails_a_wrong_one(cli, version1):
    assert cli.json(f"table verify {version1} --designs 4")[0]["ok"]
    layout = table_format.Layout(
        "u2",
        "upper",
        {"kernel": ["flat"], "detrend": ["mean"], "zeta": [1.0], "kappa": [1.0], "alpha": [0.05]},
    )
    value = np.full(layout.shape, 0.46136 * 1.03)
    arrays = {"value": value, "stderr": value / 1000, "paths": np.ones(layout.shape[:-1])}
    (cli.folder / "wrong.h5").write_bytes(table_format.encode([(layout, arrays)], "", 0, {}))
    done = cli("table verify wrong.h5 --designs 1")
    assert done.returncode == 1 and "Off by +" in done.stdout
