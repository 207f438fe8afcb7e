import pytest

from econsurvey.sources.source import Source


@pytest.fixture
def source(tmp_path):
    """Write text or bytes to a file and return it as a Source."""

    def write(content, *, name="register", file="data.csv", **options):
        path = tmp_path / file
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Source(name, str(path), base=str(tmp_path), **options)

    return write
