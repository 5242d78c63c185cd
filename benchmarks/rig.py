"""What the speed benchmarks share: the command under a stopwatch, Zebra, and a slow network on loopback."""

import asyncio
import gzip
import json
import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.command import COMMAND
from support.marc import iso2709, split
from support.servers import run_zebra

__all__ = ["far_away", "iso2709", "read_records", "run_zebra", "timed", "zbroker"]


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes

    @property
    def json(self):
        return json.loads(self.output)


def timed(command, stdin=None):
    """Wall time and peak memory of a whole command, start-up included."""
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdin=stdin, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command[:6]))} exited with {process.returncode}")
    return Timing(time.perf_counter() - began, usage.ru_maxrss / 1024, output)


def zbroker(*arguments):
    return timed([*COMMAND, *arguments])


def read_records(paths):
    contents = (Path(path).read_bytes() for path in paths)
    return [record for data in contents for record in split(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data)]


@contextmanager
def far_away(port, round_trips):
    """Addresses that reach `port` with these round trips, in seconds. Bandwidth is not limited."""
    ours, theirs = multiprocessing.Pipe()
    relay = multiprocessing.Process(target=_relay, args=(port, round_trips, theirs), daemon=True)
    relay.start()
    try:
        yield [f"127.0.0.1:{near}/Default" for near in ours.recv()]
    finally:
        relay.kill()


def _relay(port, round_trips, pipe):
    async def listen():
        servers = [await asyncio.start_server(partial(_join, port, trip), "127.0.0.1") for trip in round_trips]
        pipe.send([server.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Future()

    asyncio.run(listen())


async def _join(port, round_trip, near_in, near_out):
    await asyncio.sleep(round_trip)  # stands for the TCP handshake
    far_in, far_out = await asyncio.open_connection("127.0.0.1", port)
    await asyncio.gather(_delay(near_in, far_out, round_trip / 2), _delay(far_in, near_out, round_trip / 2))


async def _delay(source, sink, seconds):
    later = asyncio.get_running_loop().call_later
    with suppress(ConnectionError):
        while data := await source.read(1 << 20):
            later(seconds, lambda data=data: sink.is_closing() or sink.write(data))
    later(seconds, sink.close)
