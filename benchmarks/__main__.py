"""Run the benchmarks and print them as a Markdown table.

Every module of this package with a `BENCHMARKS` dictionary, from a name to a function that yields
rows, takes part.
"""

import argparse
import importlib
import os
import pkgutil
import sys
from collections.abc import Callable, Iterable

import benchmarks
from benchmarks.harness import HEADER, Row, describe_machine

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def discover() -> dict[str, Callable[[], Iterable[Row]]]:
    found = {}
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if not module.name.startswith("_"):
            loaded = importlib.import_module(f"benchmarks.{module.name}")
            found.update(getattr(loaded, "BENCHMARKS", {}))
    return dict(sorted(found.items(), key=lambda item: (not item[0].startswith("W"), item[0])))


def main() -> int:
    # One core a side. This must be set before NumPy loads; the peers inherit it.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    available = discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(available)}; all by default")
    names = parser.parse_args().names or list(available)
    if unknown := [name for name in names if name not in available]:
        parser.error(f"no benchmark is called {unknown[0]}; there are {', '.join(available)}")

    print(describe_machine(), HEADER, sep="\n\n", flush=True)
    accurate = True
    for name in names:
        for row in available[name]():
            print(row.markdown(name), flush=True)
            accurate &= row.is_accurate
    return 0 if accurate else 1


if __name__ == "__main__":
    sys.exit(main())
