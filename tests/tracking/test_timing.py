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


def test_numbers_alone_give_no_seconds_but_still_space_the_frames():
    found = timing(Clock(source="it", readings=[0, 1, 5], in_seconds=False), None, 3)
    assert (found.known, found.times.tolist()) == (False, [0, 1, 5])
