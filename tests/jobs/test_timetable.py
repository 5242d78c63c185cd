from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zbroker import ConfigError
from zbroker.jobs.timetable import Timetable


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_a_time_that_the_clock_skips_comes_straight_after_the_jump():
    slots = Timetable("30 2 * * *", "Europe/Berlin").slots_after(utc("2025-03-29T12:00"))
    assert list(islice(slots, 2)) == [utc("2025-03-30T01:00"), utc("2025-03-31T00:30")]


@pytest.mark.parametrize("after", ["2025-10-26T00:30", "2025-10-26T00:59", "2025-10-26T01:10"])
def test_a_time_that_the_clock_repeats_comes_once(after):
    assert next(Timetable("30 2 * * *", "Europe/Berlin").slots_after(utc(after))) == utc("2025-10-27T01:30")


@given(
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "America/New_York"]),
    st.integers(0, 3),
    st.sampled_from([0, 15, 30, 59]),
    st.integers(0, 7200),
)
def test_a_daily_job_runs_once_a_day_all_year_however_late_each_run_starts(zone, hour, minute, lateness):
    timetable = Timetable(f"{minute} {hour} * * *", zone)
    days, began = [], utc("2025-01-01T12:00")
    for _ in range(365):
        slot = next(timetable.slots_after(began))
        days.append(slot.astimezone(timetable.zone).toordinal())
        began = slot + timedelta(seconds=lateness)
    assert days == list(range(days[0], days[0] + 365))


def test_hours_may_cross_midnight():
    timetable = Timetable("@daily", "Europe/Berlin", ["22:00-06:00"])
    assert timetable.opening(utc("2025-01-10T12:00")) == utc("2025-01-10T21:00")
    assert timetable.opening(utc("2025-01-11T03:00")) == utc("2025-01-11T03:00")
    assert timetable.closing(utc("2025-01-11T03:00")) == utc("2025-01-11T05:00")


def test_hours_that_touch_are_one_stretch():
    timetable = Timetable("@daily", "UTC", ["20:00-24:00", "00:00-02:00"])
    assert timetable.closing(utc("2025-01-10T21:00")) == utc("2025-01-11T02:00")


def test_without_hours_nothing_closes():
    assert Timetable("@daily", "UTC").closing(utc("2025-01-10T21:00")) is None


def test_slots_outside_the_hours_collapse_into_one_start():
    starts = Timetable("@hourly", "UTC", ["22:00-23:30"]).starts_after(utc("2025-01-10T12:00"))
    assert list(islice(starts, 3)) == [utc("2025-01-10T22:00"), utc("2025-01-10T23:00"), utc("2025-01-11T22:00")]


@given(st.text("0123456789*/-, LW#monjan", max_size=20), st.text(max_size=12))
def test_damaged_schedules_and_zones_give_only_our_error(schedule, zone):
    for arguments in ((schedule, "UTC"), ("@daily", zone), ("@daily", "UTC", [schedule])):
        try:
            timetable = Timetable(*arguments)
        except ConfigError:
            continue
        assert next(timetable.starts_after(utc("2025-01-01"))) > utc("2025-01-01")
