import pytest

from calib.reading.reader import Reader


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The name of a file that holds this text or these bytes."""
    path = tmp_path_factory.mktemp("reading") / "data"

    def storing(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return storing


@pytest.fixture(scope="session")
def read(stored):
    return lambda content, **options: Reader(**options).read(stored(content))


@pytest.fixture(scope="session")
def read_many(stored):
    return lambda content, **options: Reader(**options).read_many(stored(content))
