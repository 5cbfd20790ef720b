from pathlib import Path

import pytest
import shapes


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    Path("scans").mkdir()
    for name, size in (("a", 12), ("b \u00e9", 14)):
        shapes.write_obj(Path("scans", f"{name}.obj"), *shapes.sheet(size, size))
