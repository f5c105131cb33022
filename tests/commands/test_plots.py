"""Pictures."""

import numpy as np

import calib
from calib.commands import plots


def test_every_picture_is_drawn_and_a_users_text_stays_text(tmp_path, cli):
    rows = (f"$x_{n}^$,{value}\n" for n, value in enumerate(np.sin(np.arange(99) ** 2)))
    (tmp_path / "odd.csv").write_text("label,$\\frac{ $\n" + "".join(rows))
    assert cli("monitor odd.csv --detect stationarity --plot odd.svg").returncode == 0
    assert "<!-- $\\frac{ $ -->" in (tmp_path / "odd.svg").read_text()
    for theta in 0.5, [0.3, 0.6]:
        found = calib.run_length("u01", limit=0.05, zeta=5, kappa=0.3, theta=theta, paths=1000)
        plots.save(found.plot(), tmp_path / "runs.pdf")
        assert (tmp_path / "runs.pdf").read_bytes().startswith(b"%PDF")
