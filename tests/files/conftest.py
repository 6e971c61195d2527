import pytest

from geomq.files import load


@pytest.fixture
def read(tmp_path):
    """Writes text or bytes to a file of this name, and loads it."""

    def read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, **options)

    return read
