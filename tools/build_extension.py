"""Build the installable zips, one per platform, into dist/.

    python tools/build_extension.py [--platform linux-x64 ...] [--output FOLDER]

It needs only Python 3.11 and pip. The wheels are downloaded once, into build/wheels/.
"""

import argparse
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENT = ("__init__.py", "LICENSE", "README.md", "lspia_addon", "operators", "panels")
# Blender's name for each platform, and the wheel tags that run there.
PLATFORMS = {
    "linux-x64": ("manylinux2014_x86_64", "manylinux_2_28_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_12_0_arm64",),
    "macos-x64": ("macosx_10_14_x86_64", "macosx_10_13_x86_64"),
}
# By Python version. 1.15 is the last scipy that accepts the numpy 1.24 of Blender 4.2.
SCIPY = {"3.11": "scipy==1.15.3", "3.13": "scipy==1.17.1"}
# laspy needs only numpy. The readers of .laz and .e57 are compiled, and stay an extra of pip's.
PURE = ("laspy==2.7.0",)


def wheel(requirement: str, python: str, platform: str) -> Path:
    """The wheel's file, downloaded unless it is there already."""
    folder = ROOT / "build" / "wheels" / f"{requirement.replace('==', '-')}-{python}-{platform}"
    if not any(folder.glob("*.whl")):
        tags = [f"--platform={tag}" for tag in PLATFORMS.get(platform, ["any"])]
        options = [
            "--quiet",
            "--no-deps",
            "--only-binary=:all:",
            f"--python-version={python}",
            f"--dest={folder}",
        ]
        result = subprocess.run(
            [sys.executable, "-m", "pip", "download", *options, *tags, requirement],
            capture_output=True,
            text=True,
        )
        if result.returncode:
            sys.exit(f"Cannot download {requirement} for {platform}:\n{result.stderr}")
    return next(folder.glob("*.whl"))


def name_in_zip(wheel: Path) -> str:
    """Blender 4.2.0 ignores the Python tag, and of two wheels keeps the higher version.

    It has Python 3.11, so the other wheel's version is spelled "v1.17.1": the same version by
    PEP 440, which Blender ranks last. Later releases choose by the tag first.
    """
    name = wheel.name if "-cp313-" not in wheel.name else wheel.name.replace("-", "-v", 1)
    return f"wheels/{name}"


def source_files() -> list[Path]:
    files = [file for name in CONTENT for file in (ROOT / name, *(ROOT / name).rglob("*"))]
    return sorted(file for file in files if file.is_file() and "__pycache__" not in file.parts)


def build(platform: str, output: Path) -> Path:
    wheels = [wheel(requirement, python, platform) for python, requirement in SCIPY.items()]
    wheels += [wheel(requirement, "3.11", "any") for requirement in PURE]
    text = (ROOT / "blender_manifest.toml").read_text("utf-8")
    manifest = tomllib.loads(text)
    listed = json.dumps([f"./{name_in_zip(file)}" for file in wheels], indent=2)
    head, table, rest = text.partition("\n[")  # keys at the top level must come before any table
    target = output / f"{manifest['id']}-{manifest['version']}-{platform}.zip"
    output.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target.with_suffix(".partial"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "blender_manifest.toml",
            f'{head}platforms = ["{platform}"]\nwheels = {listed}\n{table}{rest}',
        )
        for file in source_files():
            archive.write(file, file.relative_to(ROOT))
        for file in wheels:
            archive.write(file, name_in_zip(file), zipfile.ZIP_STORED)
    return target.with_suffix(".partial").replace(target)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the extension's zips.")
    parser.add_argument("--platform", action="append", choices=PLATFORMS, help="default: all")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="default: dist/")
    args = parser.parse_args()
    for platform in args.platform or PLATFORMS:
        print(build(platform, args.output))


if __name__ == "__main__":
    main()
