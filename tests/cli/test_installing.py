"""pip's two ways in. .ci/run installs the extension's zip."""

import os
import subprocess
import sys

import pytest
import scene
import shapes

from lspia_addon.version import version

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_fits_outside_the_checkout(tmp_path, source):
    requirement = f"git+{scene.ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, scene.ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    elif not (scene.ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", tmp_path / "site", requirement], check=True
    )
    shapes.write_obj(tmp_path / "ball.obj", *shapes.sphere(400))
    where = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        "check": True,
    }
    location = subprocess.run(
        [sys.executable, "-c", "import lspia_addon; print(lspia_addon.__file__)"],
        capture_output=True,
        text=True,
        **where,
    )
    assert location.stdout.startswith(str(tmp_path))
    fit = subprocess.run(
        [
            tmp_path / "site/bin/lspia",
            "fit",
            "surface",
            "ball.obj",
            "--quads",
            "100",
            "-o",
            "ball.blend",
        ],
        capture_output=True,
        **where,
    )
    assert b"warning" not in fit.stderr
    said = subprocess.run([tmp_path / "site/bin/lspia", "--version"], capture_output=True, **where)
    assert said.stdout.decode().split() == ["lspia", version()]
    assert (tmp_path / "ball.blend").stat().st_size > 10_000
