"""When each frame was taken, from what the movie records and the frame rate that the user gives."""

from dataclasses import dataclass

import numpy as np

from bayeslens.storage.folder import Clock

_OFF_BEAT = 0.2  # of a frame's time: a step farther than this from a whole number of frames counts none
_SAME_RATE = 1.5  # the factor within which uneven timestamps bear out a frame rate


@dataclass(frozen=True, eq=False)
class Timing:
    """The `times` of all the movie's frames, and a `note` that says where they come from.

    They are in seconds if they are `known`. If not, they count the camera's frames, which serves for linking.
    """

    times: np.ndarray
    known: bool
    note: str

    @property
    def interval(self) -> float | None:
        """The usual time from one frame to the next, in seconds."""
        return float(np.median(np.diff(self.times))) if self.known and len(self.times) > 1 else None


def timing(clock: Clock | None, fps: float | None, length: int) -> Timing:
    """For at least the first `length` frames.

    A frame rate overrules the clock's own, which in a video may be only that of playback. The clock then
    still shows where frames are missing.
    """
    if clock is None:
        note = f"Times are from --fps {fps:g}, with no frame taken to be missing." if fps else ""
        return Timing(np.arange(length) / (fps or 1), bool(fps), note)
    readings = np.array(clock.readings, float)
    steps = np.diff(readings)
    if clock.in_seconds and not fps:
        return Timing(readings, True, f"Times are from {clock.source}{_pace(steps, clock)}")

    counts = _whole_frames(steps)
    if clock.in_seconds and fps:
        if abs(steps.sum() * fps - len(steps)) < 0.5:  # no time for a missing frame, however they jitter
            counts = np.ones(len(steps))
        elif counts is None and 1 / _SAME_RATE < np.median(steps) * fps < _SAME_RATE:
            return Timing(readings, True, f"Times are from {clock.source}, which are too uneven for --fps.")
    if counts is None:
        counts = np.ones(len(steps))
        seen = f"The steps of {clock.source} are uneven and were passed over: if they matter, give --times."
    else:
        seen = f"By {clock.source}, {_missing(counts)}."
        if not clock.in_seconds and steps.min() > 1:
            seen += f" A step of {steps.min():g} in them is taken as one frame."
    note = f"Times are from --fps {fps:g}. {seen}" if fps else ""
    return Timing(np.concatenate([[0], np.cumsum(counts)]) / (fps or 1), bool(fps), note)


def _whole_frames(steps: np.ndarray) -> np.ndarray | None:
    """How many frames each step spans, if all are multiples of the shortest ones."""
    if not len(steps):
        return steps
    counts = steps / steps[steps < (1 + 2 * _OFF_BEAT) * steps.min()].mean()
    whole = np.round(counts)
    return whole if (np.abs(counts - whole) <= _OFF_BEAT * np.sqrt(whole)).all() else None


def _missing(counts: np.ndarray) -> str:
    gaps, lost = np.flatnonzero(counts > 1), int((counts - 1).sum())
    if not lost:
        return "no frame is missing"
    where = f"after frame {gaps[0]}" if len(gaps) == 1 else f"in {len(gaps):,} gaps from frame {gaps[0]} on"
    return f"{lost:,} {'frame is' if lost == 1 else 'frames are'} missing, {where}"


def _pace(steps: np.ndarray, clock: Clock) -> str:
    """The end of a sentence, from which a reader can see a wrong unit or a rate of playback."""
    if not len(steps):
        return "."
    counts = _whole_frames(steps)
    if counts is None:
        pace = f": {steps.min():.3g} to {steps.max():.3g} s apart."
    else:
        pace = f": {counts.sum() / steps.sum():.5g} frames a second; {_missing(counts)}."
    return pace if clock.given else f"{pace} If that is not the camera's rate, give --fps."
