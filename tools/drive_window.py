"""Drive the installed extension in a real Blender window, and take screenshots.

    python tools/drive_window.py [--blender COMMAND] [--output FOLDER] [--ticks VERTICES | --waits]

It starts, orbits, cancels, finishes, undoes and redoes fits, interrupts them in every way, and
lets them end while the user is at other work. It edits, bakes and exports a network.
--only names some of these scenarios.
With --ticks it measures the modal ticks on scans of that size instead, and with --waits how long
fits of the scans in LSPIA_TEST_DATA take from the panel; --only then names some of those. It needs
Linux, Xvfb, and ImageMagick's `import` where Blender runs.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from build_extension import ROOT, build

SIZE = ("1400", "850")


def main() -> int:
    parser = argparse.ArgumentParser(description="Drive LSPIA in a real Blender window.")
    parser.add_argument("--blender", default="blender", help="the command that starts Blender")
    parser.add_argument(
        "--output", type=Path, default=ROOT / "out" / "window", help="for the screenshots"
    )
    parser.add_argument("--ticks", type=int, metavar="VERTICES", help="measure the ticks instead")
    parser.add_argument("--waits", action="store_true", help="time fits from the panel instead")
    parser.add_argument("--only", nargs="+", metavar="SCENARIO", help="run these alone")
    parser.add_argument(
        "--scans", nargs="+", type=Path, metavar="OBJ", help="closed scans for the cage scenario"
    )
    args = parser.parse_args()
    if args.waits and not os.environ.get("LSPIA_TEST_DATA"):
        parser.error("set LSPIA_TEST_DATA to the folder of real scans")
    args.output.mkdir(parents=True, exist_ok=True)
    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{'x'.join(SIZE)}x24"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as xvfb,
    ):
        try:
            assert xvfb.stdout
            environment = os.environ | {
                "DISPLAY": f":{xvfb.stdout.readline().strip()}",
                "BLENDER_USER_RESOURCES": folder,
            }
            environment.pop("PYTHONDONTWRITEBYTECODE", None)  # a user's child starts from bytecode
            job = {
                "zip": str(build("linux-x64", Path(folder))),
                "output": str(args.output.resolve()),
                "ticks": args.ticks,
                "waits": args.waits and str(Path(os.environ["LSPIA_TEST_DATA"]).resolve()),
                "only": args.only,
                "scans": [str(path.resolve()) for path in args.scans or ()],
            }
            options = ["--enable-event-simulate", "--window-geometry", "0", "0", *SIZE]
            script = ["--python", str(ROOT / "tools" / "window_script.py"), "--", json.dumps(job)]
            command = [*shlex.split(args.blender), *options, *script]
            with subprocess.Popen(
                command,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            ) as blender:
                said = ""
                for line in blender.stdout or ():
                    said += line
                    if line.startswith("LSPIA: "):
                        print(line.removeprefix("LSPIA: "), end="", flush=True)
        finally:
            xvfb.terminate()
    passed = "LSPIA: all passed" in said and "Traceback" not in said and not blender.returncode
    if not passed:
        print(said)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
