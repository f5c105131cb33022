import pytest
from command_line import Cli
from recipes import CODE, NAMED, NEIGHBOUR, OWN, RECIPE, values

import calib


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "r.toml").write_text(RECIPE)
    return values(calib.build_table(folder / "r.toml", folder / "t.h5").path)


@pytest.fixture(scope="session")
def own(tmp_path_factory):
    """A folder with a user's statistics, their recipe and its table."""
    folder = tmp_path_factory.mktemp("own")
    for name, text in {"stats.py": CODE, "neighbour.py": NEIGHBOUR, "own.toml": OWN}.items():
        (folder / name).write_text(text)
    Cli(folder).json(f"table build {NAMED} own.toml -o own.h5")
    return folder


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "r.toml").write_text(RECIPE)
    return tmp_path / "r.toml"
