import numpy as np
import pytest

from bayeslens.storage.folder import Clock
from bayeslens.tracking.timing import timing


@pytest.mark.parametrize(
    ("readings", "in_seconds", "fps", "times", "note"),
    [
        ([0, 0.1, 0.5, 0.6], True, None, [0, 0.1, 0.5, 0.6], "10 frames a second; 3 frames are missing"),
        ([0, 0.04, 0.2, 0.24], True, 500, [0, 0.002, 0.01, 0.012], "3 frames are missing, after frame 1"),
        ([0, 0.102, 0.299, 0.4], True, 10, [0, 0.1, 0.3, 0.4], "1 frame is missing"),
        ([0, 0.0156, 0.0468, 0.078], True, 40, [0, 0.025, 0.05, 0.075], "no frame is missing"),
        ([0, 0.1, 0.25, 0.35, 0.9], True, 10, [0, 0.1, 0.25, 0.35, 0.9], "too uneven"),
        ([0, 0.1, 0.25, 0.35], True, 100, [0, 0.01, 0.02, 0.03], "passed over"),
        ([0, 1, 4, 7], False, 10, [0, 0.1, 0.4, 0.7], "4 frames are missing, in 2 gaps"),
        ([0, 10, 20, 40], False, 10, [0, 0.1, 0.2, 0.4], "A step of 10 in them is taken as one frame"),
        ([0, 33, 67, 100], False, 30, [0, 1 / 30, 2 / 30, 0.1], "no frame is missing"),
    ],
    ids=["own", "playback", "jitter", "coarse", "uneven", "unrelated", "numbers", "tens", "milliseconds"],
)
def test_a_rate_sets_the_pace_and_the_clock_shows_the_gaps(readings, in_seconds, fps, times, note):
    found = timing(Clock(source="it", readings=readings, in_seconds=in_seconds), fps, len(readings))
    assert found.known
    assert found.times == pytest.approx(times)
    assert note in found.note


@pytest.mark.parametrize("fps", [10, 500])
@pytest.mark.parametrize("delay", [0.03, 0.05, 0.075, 0.096])
@pytest.mark.parametrize("late", range(9))
def test_one_late_timestamp_changes_no_other_time(late, delay, fps):
    counts = np.array([0, 1, 2, 3, 4, 6, 7, 8, 9])
    readings = counts / 10 + delay * (np.arange(9) == late)
    clock = Clock(source="it", readings=(readings - readings[0]).tolist(), in_seconds=True)
    others = np.arange(9) != late
    assert timing(clock, fps, 9).times[others] * fps == pytest.approx(counts[others])


def test_a_burst_of_late_timestamps_is_put_back_on_the_beat():
    readings = np.arange(40) / 10
    readings[5:8] = 0.78, 0.781, 0.782
    found = timing(Clock(source="it", readings=[*readings, 4.2], in_seconds=True), 10, 41)
    assert found.times * 10 == pytest.approx([*range(40), 42])


def test_timestamps_with_no_beat_invent_no_gaps():
    readings = [0, 0.196, 0.2, 0.396, 0.4, 0.5, 0.6, 0.8]
    found = timing(Clock(source="it", readings=readings, in_seconds=True), 10, 8)
    assert found.times == pytest.approx(readings)


def test_a_movie_that_dropped_most_frames_keeps_its_gaps():
    found = timing(Clock(source="it", readings=[0, 0.1, 0.3, 0.5, 0.7], in_seconds=True), 10, 5)
    assert found.times == pytest.approx([0, 0.1, 0.3, 0.5, 0.7])


def test_numbers_alone_give_no_seconds_but_still_space_the_frames():
    found = timing(Clock(source="it", readings=[0, 1, 5], in_seconds=False), None, 3)
    assert (found.known, found.times.tolist()) == (False, [0, 1, 5])
