"""Time importing, searching and adding to a store, at two sizes.

python benchmarks/scale.py [--sizes 100000 1000000]
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from generate import WORDS, isbn, write
from rig import zbroker


def measure(size, folder):
    store = folder / f"{size}.db"

    def load(count, start):
        file = write(folder / "records.mrc", count, start)
        return zbroker("import", file, "--source", "generated", "--store", store)

    def search(queries):
        runs = [zbroker("search", query, "--store", store, "--format", "json") for query in queries]
        assert all(run.json["results"] for run in runs), "a search found nothing"
        return median(run.seconds for run in runs)

    whole = load(size, 0)
    return {
        "import and cluster, s": whole.seconds,
        "peak memory, MB": whole.megabytes,
        "store, MB": store.stat().st_size / 2**20,
        "ISBN search, s": search(f"isbn={isbn(work)}" for work in range(0, 3000, 600)),
        "two-word title search, s": search(f"title={WORDS[n]} and title={WORDS[n + 5]}" for n in range(5)),
        "add 1,000 records, s": median(load(1000, size + 1000 * n).seconds for n in range(3)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs=2, type=int, default=[100_000, 1_000_000])
    sizes = parser.parse_args().sizes
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(size, Path(scratch)) for size in sizes)
    print(f"{'':26}{sizes[0]:>12,}{sizes[1]:>12,}{'ratio':>8}")
    for what in small:
        print(f"{what:26}{small[what]:>12.2f}{large[what]:>12.2f}{large[what] / small[what]:>8.1f}")


if __name__ == "__main__":
    main()
