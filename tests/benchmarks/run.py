"""Run benchmarks by name, and print a table. Exit 1 if one misses its target.

With no name it runs all but ``book``, which builds the whole book.
"""

import argparse
import os
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

FILES = {
    path.stem.removeprefix("bench_"): path for path in Path(__file__).parent.glob("bench_*.py")
}


def measure(name: str) -> list[dict]:
    return runpy.run_path(str(FILES[name]))["run"]()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(sorted(FILES)))
    names = parser.parse_args().names or sorted(FILES.keys() - {"book"})
    if unknown := set(names) - FILES.keys():
        parser.error(f"no benchmark {min(unknown)!r}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    print("| Work | Against | Its time (s) | Ours (s) | Times faster | Target |")
    print("|---|---|--:|--:|--:|--:|")
    missed = False
    for name in names:
        # A process each, as a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as process:
            rows = process.submit(measure, name).result()
        for row in rows:
            ratio = row["peer_s"] / row["ours_s"]
            short = ratio < row["target"]
            missed |= short
            times = f"{row['peer_s']:.3g} | {row['ours_s']:.3g} | {ratio:,.1f}"
            target = f"{row['target']}{', MISSED' * short}"
            print(f"| {row['work']} | {row['peer']} | {times} | {target} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
