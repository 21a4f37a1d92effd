"""What every reader of frames offers, and the limits on a frame."""

import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from bayeslens import shell
from bayeslens.errors import InputError

MAX_PIXELS = 8192 * 8192
MIN_SIDE = 16
MOST_MISSING = 1_000_000  # images that a header may claim beyond those that its file holds

GAMMA_NOTE = (
    "The image is tagged as gamma-encoded, and its counts were used as they are. If they are not in "
    "proportion to the light, the fit is biased: turn the camera's gamma off."
)

Label = int | str
PLAYBACK = "the video's timestamps"  # the source of times that need not be the camera's


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each image, as a file records it. `source` names the record to the user.

    `exposure` is that of an image in seconds, if the record states one for all.
    """

    source: str
    seconds: np.ndarray
    exposure: float | None = None


def one_exposure(stated: Iterable[Any], unit: float = 1.0) -> float | None:
    """In seconds, from what each image states in this `unit`, if they all agree."""
    try:
        (exposure,) = {float(each) for each in stated}
    except (TypeError, ValueError):
        return None
    return exposure * unit if 0 < exposure < math.inf else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Description:
    """What a file says about its images, beside their pixels.

    Attributes:
        places: Where each image lies along each axis, such as "time", "z", "position" and "channel": a
            number or a name. With no axes, the images follow one another in time.
        channels: The names of the channels that lie within each image, if it names them.
        optics: For each of those channels, the fields of `Optics` that are recorded.
        wavelengths: In µm, of the places along "channel" that record one.
        maybe_channels: Whether the file calls its axis of time channels, as some writers do by default.
        own: Of a set of files that is read as one, the places along "channel" that the user's files hold.
        pixel_aspect: A pixel's height over its width.
        notes: Sentences that the user should see.
    """

    places: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    optics: tuple[dict[str, Any], ...] = ()
    wavelengths: Mapping[Label, float] = field(default_factory=dict)
    maybe_channels: bool = False
    own: frozenset[Label] = frozenset()
    pixel_aspect: float = 1.0
    notes: tuple[str, ...] = ()


class Stack(ABC):
    """The images of one file or array. No file is held open, so a stack pickles and threads can share it."""

    length = 1
    description = Description()
    path: Path | None = None

    @abstractmethod
    def read(self, index: int) -> np.ndarray:
        """One image, (rows, columns) or (rows, columns, channels), in counts and with no alpha."""

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        """The images at rising `indices`."""
        return map(self.read, indices)

    def stamps(self) -> Stamps | None:
        """None if the file records no times. They can be slow to gather, so the description has none."""
        return None

    def file(self, index: int) -> Path | None:
        """The file that holds an image."""
        return self.path


class Unsupported(InputError):
    """A whole kind of file cannot be read, as opposed to one damaged file."""


def extra(module: str, name: str, path: Path) -> ModuleType:
    """Import a module that the extra `name` installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        requirement = shell.quoted(f"bayeslens[{name}]")
        raise Unsupported(f"Reading {path} needs the {name} extra: pip install {requirement}.") from None


def grid(sizes: Mapping[str, int], count: int) -> dict[str, list[Any]]:
    """The places of `count` images that run through these axes, the last fastest.

    A recording may stop short of filling them, or go on for longer than it meant to.
    """
    if count > math.prod(sizes.values()) and next(iter(sizes), "channel") == "channel":
        sizes = {"time": 1, **sizes}
    shape = [count, *[*sizes.values()][1:]]
    return dict(zip(sizes, (at.tolist() for at in np.unravel_index(np.arange(count), shape)), strict=False))


def labelled(numbers: Sequence[Any], names: Sequence[object]) -> list[Label]:
    """Places along an axis by their names, if each has one of its own."""
    distinct = all(name and isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return (
        [str(names[number]) for number in numbers] if distinct and len(names) > max(numbers) else [*numbers]
    )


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


def check_count(claimed: int, most: int, path: Path) -> None:
    """Refuse a header that claims far more images than the `most` that are there, before they are listed."""
    if claimed > most + MOST_MISSING:
        raise InputError(
            f"{path} is truncated or damaged: its header claims {claimed:,} frames, far more than it holds."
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
