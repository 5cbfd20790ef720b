import pytest

from lspia_addon.formats.scan import read_scan


@pytest.fixture
def read(tmp_path):
    def read(name, content, *options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_scan(tmp_path / name, *options)

    return read
