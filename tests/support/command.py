"""The zbroker command, run as a user would run it."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "zbroker.cli"]


def run(*arguments, exits=0, **options):
    """Run zbroker, and hold it to an exit status and to showing no traceback. Output is bytes."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    assert done.returncode == exits, done.stderr.decode()
    return done
