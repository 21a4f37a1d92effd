"""A sequence of frames, wherever they are kept, read one at a time."""

import contextlib
import hashlib
import itertools
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens import shell
from bayeslens.errors import InputError
from bayeslens.images import channels
from bayeslens.images.colormaps import is_color_mapped
from bayeslens.images.defects import without_overflow
from bayeslens.images.formats.arrays import as_stack
from bayeslens.images.formats.files import find_files, open_stacks
from bayeslens.images.formats.numbering import frame_numbers
from bayeslens.images.formats.stack import Description, Stack, Stamps, decoding, one_exposure
from bayeslens.images.formats.stamps import in_order
from bayeslens.images.series import Images, Series, checked_series, in_words

Source = str | os.PathLike[str] | np.ndarray | Iterable[Any]

FRAMES_TRIED = 100  # in looking for one that can be read
MOST_NOTES = 8
MEDIAN_FRAMES = 49
MEDIAN_BYTES = 128_000_000


class Movie:
    """Frames by number. It holds no open file and pickles, so that each worker can read its own frames.

    Args:
        source: A file, a folder, a pattern or a list of them; an array or a list of arrays; or a reader.
        channel: An index or a name. By default the first readable frame and `wavelength` decide.
        series: The place to take along each of some axes, such as {"z": 1}.
        like: The movie to which these frames are a background, and whose channel and series they follow.

    Attributes:
        paths: The files, in natural order; empty for arrays.
        shape: (rows, columns) of the first readable frame.
        axes: The lengths of those that the frames run through.
        channel: The index of the channel in use; None if the frames are grey and none was asked for.
        optics: The fields of `Optics` that the first readable frame records for that channel.
        pixel_aspect: A pixel's height over its width, as that frame's file states it.
        notes: Sentences that tell the user of choices made.
    """

    channel: int | None
    _channel_name: str
    _images: Images

    def __init__(
        self,
        source: Source,
        *,
        channel: int | str | None = None,
        series: Series | None = None,
        wavelength: float | None = None,
        like: "Movie | None" = None,
    ) -> None:
        channel = None if channel is None else channels.checked_channel(channel)
        self._series = checked_series(series)
        self.paths, self._stacks = _open(source)
        layers = len(like._images.labels.get("channel", ())) if like else 0
        for stack in self._stacks:
            stack.description = channels.settled(stack.description, channel, layers)
        images = Images.of(self._stacks)
        if like and len(axes := images.axes()) > 1:
            self._series = {axis: at for axis, at in like._series.items() if axis in axes.keys() - {"time"}}
        said = dict.fromkeys(note for stack in self._stacks for note in stack.description.notes)
        self.notes = tuple(said)[:MOST_NOTES]
        if self._series:
            self.notes += (f"Took the series at {in_words(self._series)}.",)
        self._take_channel(images.narrowed(self._series), channel, wavelength, like)
        self.axes = self._images.axes()

    def _take_channel(
        self, images: Images, wanted: int | str | None, wavelength: float | None, like: "Movie | None"
    ) -> None:
        """Channels are images of their own, or lie within each image. Both kinds are counted as one list."""
        layers = dict(enumerate(images.by_channel()))
        firsts = {rank: self._first_readable(layer) for rank, layer in layers.items() if len(layer)}
        image, description = next(iter(firsts.values()))
        self.notes = tuple(dict.fromkeys(self.notes + description.notes))  # a table's show once it is read
        within, labels = image.shape[2], images.labels.get("channel", [0])
        if within == len(channels.COLORS) and not description.channels and is_color_mapped(image):
            raise InputError(
                f"{self.title} is in false colour: it was made through a colour map or a palette, so none of "
                "its channels is in proportion to the light. Give the camera's own file, or save the counts "
                "as a grey TIFF or as .npy."
            )
        if len(layers) > 1:
            names = [label if isinstance(label, str) else "" for label in labels for _ in range(within)]
        else:
            names = [*description.channels, *[""] * within][:within]
        optics = [*description.optics, *[{}] * len(names)][: len(names)]
        wavelengths = [each.get("wavelength") for each in optics]
        if description.wavelengths and within == 1:
            wavelengths = [description.wavelengths.get(label) for label in labels]
        if len(set(wavelengths)) == 1:  # which tells no channel from another
            wavelength, wavelengths = wavelength or wavelengths[0], [None] * len(names)
        known = channels.Channels(names, wavelengths)

        if like and like.channel is not None:
            found = known.find(like._channel_name)
            wanted = None if len(names) == 1 else like.channel if found is None else found
        if wanted is None:
            usable = [rank for rank, (each, _) in firsts.items() if each.shape == image.shape]
            own = {label for stack in self._stacks for label in stack.description.own}
            ranks = [rank for rank in usable if labels[rank] in own] or usable
            frame = np.dstack([firsts[rank][0] if rank in usable else image for rank in layers])
            among = [rank * within + sample for rank in ranks for sample in range(within)]
            self.channel, notes = known.choose(frame, wavelength, among)
            self.notes += notes
        else:
            self.channel = known.number(wanted, self.title)
        number = self.channel if self.channel and len(names) > 1 else 0
        rank, self._sample = divmod(number, within)
        if rank not in firsts:
            raise InputError(f"The series at {in_words(self._series)} has no image in channel {number}.")
        self.optics, self._channel_name = optics[number], names[number] or known.colors[number] or ""
        self.pixel_aspect = description.pixel_aspect
        self._images, self.shape = layers[rank], firsts[rank][0].shape[:2]
        self._only = firsts[rank][0] if len(self) == 1 else None  # a single image is not decoded twice

    def __len__(self) -> int:
        return len(self._images)

    def __iter__(self) -> Iterator[np.ndarray]:
        return self._stream(range(len(self)))

    def _stream(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        for stack, rows in self._by_stack(indices):
            frames = stack.stream(self._images.indices[rows].tolist())
            for index in rows:
                with decoding(self.label(index)):
                    frame = next(frames)
                yield self._plane(frame, index)

    def read(self, index: int) -> np.ndarray:
        """Frame `index` as (rows, columns) of counts. An InputError here concerns this frame alone."""
        if not 0 <= index < len(self):
            raise IndexError(index)
        if self._only is not None:
            return self._plane(self._only, index)
        with decoding(self.label(index)):
            frame = self._stacks[self._images.stacks[index]].read(int(self._images.indices[index]))
        return self._plane(frame, index)

    def place(self, index: int) -> str:
        """Where the frame lies along the axes, in words."""
        return self._images.place(index)

    def check_one_axis(self) -> None:
        """Refuse frames that run through several axes, since neighbours in the file are then none in time."""
        if len(self.axes) > 1:
            sizes = " × ".join(f"{size} along {axis}" for axis, size in self.axes.items())
            kept = "time" if "time" in self.axes else next(iter(self.axes))
            first = {axis: self._images.labels[axis][0] for axis in self.axes if axis != kept}
            flag = shell.quoted(",".join(f"{axis}={at}" for axis, at in first.items()))
            raise InputError(
                f"{self.title} is not one movie: its frames are {sizes}. "
                f"Choose a series, as with --series {flag} (series={first} in Python)."
            )

    @property
    def title(self) -> str:
        """What a message calls the whole."""
        return self.paths[0].name if len(self.paths) == 1 else "The input"

    def file(self, index: int) -> Path | None:
        """The file that holds the frame; None for an array."""
        return self._names[index][0]

    def name(self, index: int) -> str:
        """The frame's file name, with its place if the file is a stack; "" for an array."""
        file, place = self._names[index]
        # Bytes of a name that are not UTF-8 could be neither stored nor printed.
        name = file.name.encode(errors="replace").decode() if file else ""
        return f"{name}, frame {place}" if name and place is not None else name

    def label(self, index: int) -> str:
        """What a message calls the frame."""
        return self.name(index) or (f"Frame {index}" if len(self) > 1 else "The image")

    def stamps(self) -> Stamps | None:
        """The times that the files record, if every frame has one and they rise from first to last."""
        source, parts, exposures = "", [], []
        for stack, rows in self._by_stack(range(len(self))):
            stamps = None
            # Damaged metadata are no reason to refuse the pixels.
            with (
                contextlib.suppress(InputError),
                decoding("The times"),
                warnings.catch_warnings(action="ignore"),
            ):
                stamps = stack.stamps()
            if stamps is None or len(stamps.seconds) != stack.length:
                return None
            source = source or stamps.source
            exposures.append(stamps.exposure)
            parts.append(stamps.seconds[self._images.indices[rows]])
        seconds = in_order(np.concatenate(parts))
        known = int(np.isfinite(seconds).cumprod().sum())
        if known < 2 or np.isfinite(seconds[known:]).any() or (np.diff(seconds[:known]) <= 0).any():
            return None
        # Frames that were cut off give no rows, so any later times serve for them.
        more = np.median(np.diff(seconds[:known])) * np.arange(1, len(seconds) - known + 1)
        return Stamps(source, np.append(seconds[:known], seconds[known - 1] + more), one_exposure(exposures))

    def numbers(self) -> list[int] | None:
        """The frames' numbers, if each is a file whose name has one."""
        stems = [file.stem for file, place in self._names if file and place is None]
        return frame_numbers(stems) if len(stems) == len(self) else None

    def read_each(self, indices: Sequence[int]) -> Iterator[np.ndarray | InputError]:
        """Each of these rising frames, or why it cannot be read."""
        done = 0
        with contextlib.suppress(InputError):  # in one pass, which is far quicker for a video
            for frame in self._stream(indices):
                done += 1
                yield frame
        for index in indices[done:]:
            try:
                yield self.read(index)
            except InputError as error:
                yield error

    def checksums(self, indices: Sequence[int]) -> Iterator[str]:
        """The `checksum` of each of these rising frames, or "" for one that cannot be read."""
        return ("" if isinstance(each, InputError) else checksum(each) for each in self.read_each(indices))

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

    @cached_property
    def _names(self) -> list[tuple[Path | None, int | None]]:
        """Each frame's file, and which of that file's frames it is unless it is the only one."""
        rows = zip(self._images.stacks.tolist(), self._images.indices.tolist(), strict=True)
        files = [(stack, self._stacks[stack].file(index)) for stack, index in rows]
        totals = Counter(files)
        counters = {file: itertools.count() for file in totals}
        return [(file[1], next(counters[file]) if totals[file] > 1 else None) for file in files]

    def _by_stack(self, indices: Sequence[int]) -> Iterator[tuple[Stack, list[int]]]:
        for number, rows in itertools.groupby(indices, self._images.stacks.__getitem__):
            yield self._stacks[number], list(rows)

    def _first_readable(self, images: Images) -> tuple[np.ndarray, Description]:
        errors = []
        for number, index in zip(images.stacks[:FRAMES_TRIED], images.indices.tolist(), strict=False):
            stack = self._stacks[number]
            try:
                with decoding(file.name if (file := stack.file(index)) else "The array"):
                    return np.atleast_3d(stack.read(index)), stack.description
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
        channel = channels.laser_channel(frame) if self.channel is None else self._sample
        return without_overflow(channels.take_channel(frame, channel, label))


def checksum(frame: np.ndarray) -> str:
    """Of a frame's pixels alone, so that it is the same under any file's name. Track folders store it."""
    return hashlib.sha256(frame.tobytes()).hexdigest()


def _open(source: Any) -> tuple[list[Path], list[Stack]]:
    """The files, if it names any, and the stacks of images."""
    if stack := as_stack(source):
        return [], [stack]
    several = isinstance(source, Iterable) and not isinstance(source, str | Mapping)
    items = list(source) if several else [source]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        paths = find_files(items)
        return paths, open_stacks(paths)
    stacks = [stack for item in items if (stack := as_stack(item))]
    if not items or len(stacks) < len(items):
        raise InputError(f"Expected files, a folder, a pattern or an array, not {source!r:.60}.")
    return [], stacks
