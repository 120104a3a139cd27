"""Run the benchmarks named on the command line, or all of them. Exits 1 if a target is missed."""

import importlib
import os
import sys
from pathlib import Path


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
    missed = 0
    for name in names:
        print(f"\n{name}")
        for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").measure():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
