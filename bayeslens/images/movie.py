"""A sequence of frames, wherever they are kept, read one at a time."""

import bisect
import contextlib
import hashlib
import itertools
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images import channels
from bayeslens.images.formats.files import find_files, open_stack
from bayeslens.images.formats.stack import ArrayStack, Stack, Stamps, decoding
from bayeslens.images.formats.video import MissingExtra

Source = str | os.PathLike[str] | np.ndarray | Iterable[Any]

MEDIAN_FRAMES = 49
MEDIAN_BYTES = 128_000_000


class Movie:
    """Frames by number. It holds no open file and pickles, so that each worker can read its own frames.

    Args:
        source: A file, a folder, a pattern or a list of them; or an array or a list of arrays.
        channel: Of colour frames. By default the one with the most contrast in the first readable frame.

    Attributes:
        paths: The files, in natural order; empty for arrays.
        shape: (rows, columns) of the first readable frame.
        channel: The index of the channel in use; None if the frames are grey and none was asked for.
        notes: Sentences that tell the user of choices made.
    """

    def __init__(self, source: Source, *, channel: int | str | None = None) -> None:
        self.channel = None if channel is None else channels.channel_number(channel)
        self.notes: tuple[str, ...] = ()
        several = (
            isinstance(source, Iterable) and not isinstance(source, str) and not hasattr(source, "__array__")
        )
        items: list[Any] = list(cast(Iterable[Any], source)) if several else [source]
        self.paths: list[Path] = []
        self._stacks: list[Stack]
        if items and all(isinstance(item, str | os.PathLike) for item in items):
            self.paths = find_files(items)
            self._stacks = [_open_or_defer(path) for path in self.paths]
        elif items and all(hasattr(item, "__array__") for item in items):
            self._stacks = [ArrayStack(np.asanyarray(item), "The array") for item in items]
        else:
            raise InputError(f"Expected files, a folder, a pattern or an array, not {source!r:.60}.")
        self._starts = [0, *itertools.accumulate(stack.length for stack in self._stacks)]

        self._only: np.ndarray | None = None
        first = self._first_readable()
        if len(self) == 1:  # a single image is not decoded twice
            self._only = first
        self.shape: tuple[int, ...] = first.shape[:2]
        if self.channel is None and (laser := channels.laser_channel(first)) is not None:
            self.channel, self.notes = laser, (channels.channel_note(laser, first.shape[2]),)
        channels.take_channel(first, self.channel, self.label(0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[np.ndarray]:
        for start, stack in zip(self._starts, self._stacks, strict=False):
            frames = stack.stream(range(stack.length))
            for index in range(start, start + stack.length):
                with decoding(self.label(index)):
                    frame = next(frames)
                yield self._plane(frame, index)

    def read(self, index: int) -> np.ndarray:
        """Frame `index` as (rows, columns) of counts. An InputError here concerns this frame alone."""
        return self._plane(self._decode(index), index)

    def name(self, index: int) -> str:
        """The frame's file name, with its place if the file is a stack; "" for an array."""
        number, place = self._locate(index)
        if not self.paths:
            return ""
        # Bytes of a name that are not UTF-8 could be neither stored nor printed.
        name = self.paths[number].name.encode(errors="replace").decode()
        return f"{name}, frame {place}" if self._stacks[number].length > 1 else name

    def label(self, index: int) -> str:
        """What a message calls the frame."""
        return self.name(index) or (f"Frame {index}" if len(self) > 1 else "The image")

    def stamps(self) -> Stamps | None:
        """The times that the files record, if every frame has one and they rise from first to last."""
        parts: list[Stamps] = []
        for stack in self._stacks:
            part = None
            # Damaged metadata are no reason to refuse the pixels.
            with (
                contextlib.suppress(InputError),
                decoding("The times"),
                warnings.catch_warnings(action="ignore"),
            ):
                part = stack.stamps()
            if part is None or len(part.seconds) != stack.length:
                return None
            if parts and not part.seconds[0] > parts[-1].seconds[-1]:
                return None
            parts.append(part)
        seconds = np.concatenate([part.seconds for part in parts])
        usable = len(seconds) > 1 and np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()
        return Stamps(parts[0].source, seconds) if usable else None

    def numbers(self) -> list[int] | None:
        """The frames' numbers, if each is a file and their names differ only in numbers.

        Of several that rise, as a count and a time do, the slowest is the count.
        """
        names = [re.split(r"(\d+)", path.stem.casefold()) for path in self.paths]
        if not 1 < len(names) == len(self) or len({tuple(name[::2]) for name in names}) > 1:
            return None
        fields = (
            [int(digits) for digits in field] for field in zip(*(name[1::2] for name in names), strict=True)
        )
        rising = (field for field in fields if all(a < b for a, b in itertools.pairwise(field)))
        return min(rising, key=lambda field: field[-1] - field[0], default=None)

    def fingerprint(self) -> str:
        """A digest that changes with the input, but not when it is moved, copied or touched.

        It covers each file's name and size and 16 blocks of 4 kB spread through it, and all of an array.
        """
        digest = hashlib.sha256(repr((len(self), self.shape, self.channel)).encode())
        for path in self.paths:
            digest.update(os.fsencode(path.name))
            with contextlib.suppress(OSError), path.open("rb") as file:
                size = file.seek(0, os.SEEK_END)
                digest.update(str(size).encode())
                for block in range(16):
                    file.seek(max(0, size - 4096) * block // 15)
                    digest.update(file.read(4096))
        for frame in () if self.paths else self:
            digest.update(frame.tobytes())
        return digest.hexdigest()

    def median(self) -> np.ndarray:
        """Each pixel's median over frames spread through the movie: a background, if the spheres move."""
        frames: list[np.ndarray] = []
        count = int(np.clip(MEDIAN_BYTES // (4 * np.prod(self.shape)), 5, MEDIAN_FRAMES))
        for index in np.unique(np.linspace(0, len(self) - 1, count).round().astype(int)):
            with contextlib.suppress(InputError):
                frames.append(np.ascontiguousarray(self.read(index)))
        if len(frames) < 3:
            raise InputError(f"A median background needs at least 3 readable frames, not {len(frames)}.")
        median = np.empty(self.shape)
        for row in range(self.shape[0]):
            values = np.sort([frame[row] for frame in frames], axis=0).astype(float)  # NaN sorts last
            known = np.maximum((~np.isnan(values)).sum(axis=0), 1)
            median[row] = np.take_along_axis(values, np.array([(known - 1) // 2, known // 2]), 0).mean(axis=0)
        return median

    def mean(self) -> np.ndarray:
        """Each pixel's mean over every frame, passing over NaN, in the memory of a few frames."""
        total, counts = np.zeros(self.shape), np.zeros(self.shape, np.int32)
        for frame in self:
            known = np.isfinite(frame)
            np.add(total, frame, out=total, where=known)
            counts += known
        return np.divide(total, counts, out=np.full(self.shape, np.nan), where=counts > 0)

    def _locate(self, index: int) -> tuple[int, int]:
        if not 0 <= index < len(self):
            raise IndexError(index)
        number = bisect.bisect_right(self._starts, index) - 1
        return number, int(index) - self._starts[number]

    def _decode(self, index: int) -> np.ndarray:
        number, place = self._locate(index)
        if self._only is not None:
            return self._only
        with decoding(self.label(index)):
            return np.atleast_3d(self._stacks[number].read(place))

    def _first_readable(self) -> np.ndarray:
        errors = []
        for index in range(min(len(self), 100)):
            try:
                return self._decode(index)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _plane(self, frame: np.ndarray, index: int) -> np.ndarray:
        label = self.label(index)
        if frame.dtype.kind not in "uif":
            raise InputError(f"{label} must hold the intensity of each pixel, not {frame.dtype} values.")
        if frame.shape[:2] != self.shape:
            raise InputError(f"{label} has shape {frame.shape[:2]}, but the first frame has {self.shape}.")
        frame = np.atleast_3d(frame)
        channel = channels.laser_channel(frame) if self.channel is None else self.channel
        return channels.take_channel(frame, channel, label)


class _Unreadable(Stack):
    """Keeps a damaged file's place among the frames."""

    def __init__(self, message: str) -> None:
        self._message = message

    def read(self, index: int) -> np.ndarray:
        raise InputError(self._message)


def _open_or_defer(path: Path) -> Stack:
    try:
        return open_stack(path)
    except MissingExtra:
        raise
    except InputError as error:
        return _Unreadable(str(error))
