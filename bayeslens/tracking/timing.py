"""When each frame was taken, from what the movie records and the frame rate that the user gives."""

from dataclasses import dataclass

import numpy as np

from bayeslens.images.formats.stack import PLAYBACK
from bayeslens.storage.folder import Clock

_OFF_BEAT = 0.2  # of a frame's time: a step farther than this from a whole number of frames counts none
_MOST_LATE = 0.1  # of the timestamps; if more are off the beat, there is none
_SPARSEST = 0.25 / _OFF_BEAT**2  # frames in a step, beyond which any length passes for a whole number
_SAME_RATE = 1.5  # the factor within which uneven timestamps bear out a frame rate


@dataclass(frozen=True, eq=False)
class Timing:
    """When all the movie's images were taken.

    Attributes:
        times: In seconds if they are `known`. If not, they are the `frames`, which serves for linking.
        frames: The camera's count of each, so that those which were dropped leave gaps.
        note: Says where the times come from.
        playback: They are a video's, whose rate may not be the camera's.
    """

    times: np.ndarray
    frames: np.ndarray
    known: bool
    note: str
    playback: bool = False

    @classmethod
    def counted(cls, counts: np.ndarray, fps: float | None, note: str) -> "Timing":
        """From the number of the camera's frames in each step."""
        frames = _frames(counts)
        return cls(frames / (fps or 1), frames, bool(fps), note)

    @property
    def trusted(self) -> bool:
        """Whether figures in seconds may be given."""
        return self.known and not self.playback

    @property
    def interval(self) -> float | None:
        """The usual time from one of the camera's frames to the next, in seconds."""
        if not self.trusted or len(self.times) < 2:
            return None
        return float(np.median(np.diff(self.times) / np.diff(self.frames)))


def timing(clock: Clock | None, fps: float | None, length: int) -> Timing:
    """For at least the first `length` frames.

    A frame rate overrules the clock's own, which in a video may be only that of playback. The clock then
    still shows where frames are missing.
    """
    if clock is None:
        note = f"Times are from --fps {fps:g}, with no frame taken to be missing." if fps else ""
        return Timing.counted(np.ones(max(length - 1, 0)), fps, note)
    readings = np.array(clock.readings, float)
    steps = np.diff(readings)
    counts, even = _whole_frames(steps, clock, fps), np.ones(len(steps))
    if clock.in_seconds and not fps:
        playback = clock.source == PLAYBACK and not clock.given
        note = f"Times are from {clock.source}{_pace(steps, counts)}"
        if playback:
            note += " That may be only a rate of playback, so figures in seconds are withheld: give --fps."
        elif len(steps) and not clock.given:
            note += " If that is not the camera's rate, give --fps."
        return Timing(readings, _frames(even if counts is None else counts), True, note, playback)

    if clock.in_seconds and fps:
        agrees = counts is not None and len(steps) and abs(np.median(steps / counts) * fps - 1) < _OFF_BEAT
        if not agrees and abs(steps.sum() * fps - len(steps)) < 0.5:  # they jitter, but none can be missing
            counts = even
        elif counts is None and 1 / _SAME_RATE < np.median(steps) * fps < _SAME_RATE:
            note = f"Times are from {clock.source}, which are too uneven for --fps."
            return Timing(readings, _frames(even), True, note)
    if counts is None:
        counts = even
        seen = f"The steps of {clock.source} are uneven and were passed over: if they matter, give --times."
    else:
        seen = f"By {clock.source}, {_missing(counts)}."
        if not clock.in_seconds and steps.min() > 1:
            seen += f" A step of {steps.min():g} in them is taken as one frame."
    note = f"Times are from --fps {fps:g}. {seen}" if fps else ""
    return Timing.counted(counts, fps, note)


def _frames(counts: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(counts)).round().astype(int)


def _whole_frames(steps: np.ndarray, clock: Clock, fps: float | None = None) -> np.ndarray | None:
    """How many frames each step spans, or None if the steps keep to no beat.

    The beat is the usual step, or the shortest if most frames were dropped. A late timestamp makes a step
    shorter than any frame, so the shortest is tried last, unless it is what the frame rate says.
    """
    if not len(steps):
        return steps
    usual, shortest = float(np.quantile(steps, 0.5, method="lower")), float(steps.min())
    if not clock.in_seconds:  # a file's number is never late
        return _on_beat(steps, shortest, most_late=0)
    beats = [usual, shortest] if usual < _SPARSEST * shortest else [usual]
    if fps and abs(shortest * fps - 1) < _OFF_BEAT:
        beats.insert(0, shortest)
    counts = (_on_beat(steps, beat, most_late=max(1, int(_MOST_LATE * len(steps)))) for beat in beats)
    return next((each for each in counts if each is not None), None)


def _on_beat(steps: np.ndarray, beat: float, most_late: int) -> np.ndarray | None:
    """The frames in each step, by the timestamps that are on the beat. Late ones are fitted in between."""

    def is_whole(counts: np.ndarray) -> np.ndarray:
        return np.abs(counts - np.round(counts)) <= _OFF_BEAT * np.sqrt(np.round(counts))

    counts = steps / steps[np.abs(steps / beat - 1) < 2 * _OFF_BEAT].mean()
    places, uneven = np.append(0, np.cumsum(counts)), ~is_whole(counts)
    # A late one has the next hard on its heels, or else is off the beat of both its neighbours.
    late = np.append(counts < 1 - _OFF_BEAT, False)
    late[1:-1] |= uneven[:-1] & uneven[1:]
    late[0] |= uneven[0] and not late[1]
    late[-1] |= uneven[-1] and not late[-2]
    timely = np.flatnonzero(~late)
    spans = np.diff(places[timely])
    if late.sum() > most_late or not is_whole(spans).all() or (np.round(spans) < np.diff(timely)).any():
        return None
    frames = np.interp(places, places[timely], np.append(0, np.cumsum(np.round(spans))))
    frames[-1] += places[-1] - places[timely[-1]]
    # Each frame takes the last beat before its timestamp that leaves one for each of the frames after it.
    missed = np.floor(frames + _OFF_BEAT) - np.arange(len(frames))
    return 1 + np.diff(np.minimum.accumulate(missed[::-1])[::-1])


def _missing(counts: np.ndarray) -> str:
    gaps, lost = np.flatnonzero(counts > 1), int((counts - 1).sum())
    if not lost:
        return "no frame is missing"
    first = gaps[0]  # up to which an image's place is the camera's count
    where = f"after frame {first}" if len(gaps) == 1 else f"in {len(gaps):,} gaps from frame {first} on"
    return f"{lost:,} {'frame is' if lost == 1 else 'frames are'} missing, {where}"


def _pace(steps: np.ndarray, counts: np.ndarray | None) -> str:
    """The end of a sentence, from which a reader can see a wrong unit or a rate of playback."""
    if not len(steps):
        return "."
    if counts is None:
        return f": {steps.min():.3g} to {steps.max():.3g} s apart."
    return f": {counts.sum() / steps.sum():.5g} frames a second; {_missing(counts)}."
