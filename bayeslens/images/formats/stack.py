"""What every reader of frames offers, and the limits on a frame."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bayeslens.errors import InputError

MAX_PIXELS = 8192 * 8192
MIN_SIDE = 16


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each frame, as a file records it. `source` names the record to the user."""

    source: str
    seconds: np.ndarray


class Stack(ABC):
    """The frames of one file or array. No file is held open, so a stack pickles and threads can share it."""

    length = 1

    @abstractmethod
    def read(self, index: int) -> np.ndarray:
        """One frame, (rows, columns) or (rows, columns, channels), in counts and with no alpha."""

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        """The frames at rising `indices`."""
        return map(self.read, indices)

    def stamps(self) -> Stamps | None:
        """None if the file records no times."""
        return None


class ArrayStack(Stack):
    """An array of (rows, columns), with or without frames before and colours after."""

    def __init__(self, array: np.ndarray, name: str) -> None:
        self._frames = as_frames(array, name)
        self.length = len(self._frames)

    def read(self, index: int) -> np.ndarray:
        frame = self._frames[index]
        if np.ma.is_masked(frame):
            frame = np.ma.filled(frame.astype(float), np.nan)
        return without_alpha(np.array(frame))


def as_frames(array: np.ndarray, name: str) -> np.ndarray:
    """View an array as (frames, rows, columns, channels), or refuse it."""
    if array.dtype.kind not in "uif":
        raise InputError(f"{name} must hold real numbers, the intensity of each pixel, not {array.dtype}.")
    frames = array if array.ndim > 2 and array.shape[-1] <= 4 else array[..., None]
    if frames.ndim not in (3, 4) or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}; an image is (rows, columns).")
    check_shape(frames.shape[-3:-1], name)
    return frames if frames.ndim == 4 else frames[None]


def without_alpha(frame: np.ndarray) -> np.ndarray:
    """Drop the last channel of a grey-and-alpha or an RGBA frame."""
    return frame[..., :-1] if frame.ndim == 3 and frame.shape[-1] in (2, 4) else frame


def check_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse a frame of (rows, columns) that is too small to fit or too large to hold."""
    rows, columns = shape
    if min(shape) < MIN_SIDE:
        raise InputError(f"{name} is {rows} × {columns} pixels; a hologram needs at least {MIN_SIDE} a side.")
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"{name} is {rows} × {columns} pixels, over the limit of 8192 × 8192 in area. Crop it."
        )


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn a decoder's failure into an InputError. On a damaged file they raise errors of every kind."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"{name} is truncated or damaged ({cause}).") from error
