import argparse
from importlib import import_module

parser = argparse.ArgumentParser("python -m benchmarks", description="Print the docs' tables.")
parser.add_argument("suite", choices=("speed", "quality", "adaptive", "paper"))
parser.add_argument("only", nargs="*", help="the suite's tables to run; default: all")
args = parser.parse_args()
for table in import_module(f"benchmarks.{args.suite}").TABLES:
    if not args.only or table.__name__ in args.only:
        print(f"\n{table.__name__}\n")
        table()
