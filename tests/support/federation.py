"""Targets for searches, scans and look-ups."""

import time
from contextlib import ExitStack

import pytest

from support.faults import Faults, faulty_target
from support.servers import free_port
from zbroker import Profile


class Libraries(ExitStack):
    def open(self, name, records, faults=None, profile=None, **settings):
        """A target that lasts until the test ends. Its `profile` has this name."""
        target = self.enter_context(faulty_target(records, faults or Faults(), **settings))
        target.profile = Profile(address=target.address, name=name, **profile or {})
        return target

    def closed(self, name):
        return Profile(address=f"127.0.0.1:{free_port()}/Default", name=name)


@pytest.fixture
def libraries():
    with Libraries() as opened:
        yield opened


def isbn(serial):
    """A valid ISBN-13 for each number."""
    digits = f"978014{serial:06}"
    return digits + str(-sum(int(digit) * (3 if at % 2 else 1) for at, digit in enumerate(digits)) % 10)


def until(condition):
    """Wait for another process or thread."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
