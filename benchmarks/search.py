"""Time a search of 100 targets, 50 to 250 ms away, that give 100 records each.

python benchmarks/search.py [FILE.mrc ... --words water energy health]
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from generate import WORDS, generate
from rig import far_away, read_records, run_zebra, zbroker

ROUND_TRIPS = [milliseconds / 1000 for milliseconds in range(50, 250, 2)]
#: Connect, Init, Search and Present, at the farthest target.
FLOOR = 4 * max(ROUND_TRIPS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="ISO 2709, gzipped or not; by default, generated records")
    parser.add_argument("--words", nargs="+", default=WORDS[:5], help="each should find 100 records or more")
    given = parser.parse_args()
    records = read_records(given.files) or list(generate(10_000))
    times = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        run_zebra(records, Path(scratch)) as zebra,
        far_away(zebra.port, ROUND_TRIPS) as addresses,
    ):
        targets = [argument for address in addresses for argument in ("-t", address)]
        for word in given.words:
            search = zbroker("search", word, *targets, "--limit", 100, "--format", "json")
            times.append(search.seconds)
            print(f"{word}: {sum(target['fetched'] for target in search.json['targets']):,} records, {times[-1]:.2f} s")
    print(f"{median(times):.2f} s, {median(times) / FLOOR:.1f} times the network's floor of {FLOOR:.1f} s (median)")


if __name__ == "__main__":
    main()
