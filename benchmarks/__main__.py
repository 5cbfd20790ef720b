import argparse
from importlib import import_module

parser = argparse.ArgumentParser("python -m benchmarks", description="Print the docs' tables.")
parser.add_argument(
    "suite",
    choices=("speed", "quality", "adaptive", "paper", "editing", "refits", "growth", "parts"),
)
parser.add_argument(
    "only",
    nargs=argparse.REMAINDER,
    help="the suite's tables to run; default: all. For parts, see parts --help",
)
args = parser.parse_args()
suite = import_module(f"benchmarks.{args.suite}")
if args.suite == "parts":
    suite.main(args.only)
elif any(name.startswith("-") for name in args.only):
    parser.error(f"{args.suite} takes only the names of tables")
else:
    for table in suite.TABLES:
        if not args.only or table.__name__ in args.only:
            print(f"\n{table.__name__}\n")
            table()
