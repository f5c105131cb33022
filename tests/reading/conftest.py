import pytest

from calib.reading.reader import Reader


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file."""
    path = tmp_path_factory.mktemp("reading") / "data"

    def reading(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Reader(**options).read(str(path))

    return reading
