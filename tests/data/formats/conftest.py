import pytest


@pytest.fixture
def read(reader, tmp_path):
    """Write a file, and give it to the function that the test's module names as ``reader``."""

    def read(contents, name="t.csv", **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return reader(path, **options)

    return read
