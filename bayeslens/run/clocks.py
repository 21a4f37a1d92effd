"""The clock of a run: the times that the user gives, or else whatever the movie records."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.times import read_times
from bayeslens.images.movie import Movie
from bayeslens.storage.folder import Clock
from bayeslens.storage.paths import expanded

Times = str | os.PathLike[str] | Sequence[float] | np.ndarray


def clock_of(movie: Movie, times: Times | None) -> Clock | None:
    """Times that are given take the place of the movie's own, but its exposure stays."""
    own = own_clock(movie)
    if times is None:
        return own
    return dataclasses.replace(given_clock(times, len(movie)), exposure=own.exposure if own else None)


def given_clock(times: Times, length: int) -> Clock:
    """From a file or a sequence of seconds, which must have a time for each of the movie's frames."""
    if isinstance(times, str | os.PathLike):
        name, seconds = str(times), read_times(expanded(times, "times"), length)
        source = Path(times).name.encode(errors="replace").decode()
    else:
        name, seconds, source = "times", _as_seconds(times), "the list that was given"
    if len(seconds) != length:
        raise InputError(
            f"{name} has {len(seconds):,} times, and the movie has {length:,} frames. "
            "Give one for each frame of the movie, whether or not it is to be fitted."
        )
    if not np.isfinite(seconds).all() or (np.diff(seconds) <= 0).any():
        raise InputError(f"{name} must be finite, and rise from each frame to the next.")
    return Clock(source=source, readings=seconds.tolist(), in_seconds=True, given=True)


def own_clock(movie: Movie) -> Clock | None:
    """The movie's timestamps, counted from its first frame, or else the numbers in its files' names."""
    if stamps := movie.stamps():
        seconds = stamps.seconds - stamps.seconds[0]
        return Clock(
            source=stamps.source, readings=seconds.tolist(), in_seconds=True, exposure=stamps.exposure
        )
    if numbers := movie.numbers():
        counted = [float(number - numbers[0]) for number in numbers]
        return Clock(source="the files' numbers", readings=counted, in_seconds=False)
    return None


def _as_seconds(times: object) -> np.ndarray:
    try:
        values = np.asarray(times)
    except ValueError:  # ragged
        values = np.zeros(())
    if values.ndim == 1 and values.size and values.dtype.kind in "mM":
        return (values - values[0]) / np.timedelta64(1, "s")
    if values.ndim != 1 or values.dtype.kind not in "uif":
        raise InputError(f"times must be a file, or a sequence of seconds, not {times!r:.60}.")
    return values.astype(float)
