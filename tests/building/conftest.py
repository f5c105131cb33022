import pytest
from recipes import RECIPE, values

import calib


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "r.toml").write_text(RECIPE)
    return values(calib.build_table(folder / "r.toml", folder / "t.h5").path)


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "r.toml").write_text(RECIPE)
    return tmp_path / "r.toml"
