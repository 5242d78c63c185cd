"""Time a harvest from Zebra beside yaz-client, which only writes the records to a file.

python benchmarks/harvest.py [FILE.mrc ...] [--round-trip MS] [--page N]
"""

import argparse
import tempfile
from contextlib import nullcontext
from pathlib import Path
from statistics import median

from generate import generate
from rig import far_away, read_records, run_zebra, timed, zbroker


def yaz_seconds(address, count, page, folder):
    dump, script = folder / "dump.mrc", folder / "script"
    shows = (f"show {start}+{min(page, count - start + 1)}" for start in range(1, count + 1, page))
    opening = [f"set_marcdump {dump}", f"open {address}", "format usmarc", 'find @attr 1=12 @attr 2=103 ""']
    script.write_text("\n".join([*opening, *shows, "quit", ""]))
    with script.open() as commands:
        seconds = timed(["sh", "-c", "yaz-client -k 65536 >/dev/null"], commands).seconds
    assert dump.read_bytes().count(b"\x1d") == count, "yaz-client missed records"
    dump.unlink()
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="ISO 2709, gzipped or not; by default, generated records")
    parser.add_argument("--count", type=int, default=32_192, help="records to generate")
    parser.add_argument("--round-trip", type=float, default=0, metavar="MS")
    parser.add_argument("--page", type=int, default=1000, help="the most records in a Present, for both")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    records = read_records(given.files) or list(generate(given.count))
    with tempfile.TemporaryDirectory() as scratch, run_zebra(records, (folder := Path(scratch)) / "zebra") as zebra:
        route = far_away(zebra.port, [given.round_trip / 1000]) if given.round_trip else nullcontext([zebra.address])
        with route as [address]:
            profile = folder / "zebra.toml"
            profile.write_text(f'address = "{address}"\nmax_page_size = {given.page}\n')
            ratios = []
            for run in range(given.runs):
                theirs = yaz_seconds(address, len(records), given.page, folder)
                ours = zbroker("harvest", "--all", "-t", profile, "--store", folder / f"{run}.db", "--format", "json")
                assert ours.json["targets"][0]["new"] == len(set(records)), "zbroker missed records"
                ratios.append(ours.seconds / theirs)
                print(f"zbroker {ours.seconds:.2f} s; yaz-client {theirs:.2f} s")
    print(f"{len(records):,} records: {median(ratios):.2f} times yaz-client's time (median)")


if __name__ == "__main__":
    main()
