"""Frames that are handed over in Python: arrays of NumPy, xarray and h5py, and readers of pims and BioIO."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats import holopy
from bayeslens.images.formats.axes import Axes, guessed_names
from bayeslens.images.formats.stack import Description, Stack, Stamps, labelled
from bayeslens.images.formats.stamps import SECONDS


class ArrayStack(Stack):
    """An array of (rows, columns), with or without frames before and colours after."""

    def __init__(self, array: Any, name: str, axes: Sequence[str] | None = None) -> None:
        if np.dtype(array.dtype).kind not in "uif":
            raise InputError(
                f"{name} must hold real numbers, the intensity of each pixel, not {array.dtype}."
            )
        self._array, self._axes = array, Axes(axes or guessed_names(array.shape), array.shape, name)
        self.length, self.description = self._axes.length, Description(places=self._axes.places)

    def read(self, index: int) -> np.ndarray:
        frame = self._image(index)
        return frame[..., :-1] if frame.shape[2:] in ((2,), (4,)) and self._has_alpha else frame

    @cached_property
    def _has_alpha(self) -> bool:
        """Whether the last colour is opacity, which is mostly at one highest value, as light never is."""
        last = self._image(0)[..., -1]
        return not self.description.channels and bool(np.mean(last == last.max()) > 0.5)

    def _image(self, index: int) -> np.ndarray:
        frame = np.asanyarray(self._array[self._axes.key(index)])
        if np.ma.is_masked(frame):
            frame = np.ma.filled(frame.astype(float), np.nan)
        return self._axes.arranged(np.array(frame))


class NpyFile(Stack):
    """A NumPy file, of which only the frame asked for is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        mapped = self._mapped()
        self.length, self.description = mapped.length, mapped.description

    def read(self, index: int) -> np.ndarray:
        return self._mapped().read(index)

    def _mapped(self) -> ArrayStack:
        return ArrayStack(np.load(str(self.path), mmap_mode="r", allow_pickle=False), str(self.path))


class NamedArray(ArrayStack):
    """An xarray DataArray, in which x runs along a row unless HoloPy made it."""

    def __init__(self, array: Any, name: str) -> None:
        from_holopy, axes = holopy.made(array.attrs), axis_names(array)
        super().__init__(array, name, axes)
        self._coordinates = {
            axis: array[dim] for axis, dim in zip(axes, array.dims, strict=True) if dim in array.coords
        }
        places, colours = dict(self._axes.places), self._labels("colour")
        if "channel" in places:
            places["channel"] = labelled(places["channel"], _as_names(self._labels("channel")))
        if from_holopy:
            self.description = holopy.described(
                array.attrs, colours, self._labels("column"), self._labels("row")
            )
        else:
            self.description = Description(channels=_as_names(colours))
        turned = axes.index("column") < axes.index("row") and not from_holopy
        notes = ("The array was turned, so that its x runs along a row.",) if turned else ()
        self.description = replace(self.description, places=places, notes=notes)

    def stamps(self) -> Stamps | None:
        """Bare numbers may only count the frames, so the times must have a unit."""
        if (time := self._coordinates.get("time")) is None:
            return None
        if time.dtype.kind in "mM":
            seconds = (time.values - time.values[0]) / np.timedelta64(1, "s")
        else:
            unit = str(time.attrs.get("units")).partition(" since ")[0]
            seconds = time.values * SECONDS.get(unit, math.nan)
        return Stamps("the array's times", seconds[self._axes.places["time"]])

    def _labels(self, axis: str) -> list[Any]:
        labels = self._coordinates[axis].values.tolist() if axis in self._coordinates else []
        return [each.decode(errors="replace") if isinstance(each, bytes) else each for each in labels]


class Reader(ArrayStack):
    """An object that gives frames by number, as those of pims do. Only the frames asked for are read."""

    def __init__(self, reader: Any, name: str) -> None:
        self._reader, first = reader, np.asarray(reader[0])
        # A reader of several axes says which it steps through, and which a frame has.
        steps = {axis: reader.sizes[axis] for axis in getattr(reader, "iter_axes", ())} or {"t": len(reader)}
        inner = getattr(reader, "bundle_axes", None) or guessed_names(first.shape)
        frames = _Frames(reader, tuple(steps.values()), first)
        super().__init__(frames, name, guessed_names(frames.shape, [*steps, *inner]))

    def stamps(self) -> Stamps | None:
        for method in ("get_time_float", "get_time_to_trigger"):  # of .seq and .cine files
            if clock := getattr(self._reader, method, None):
                return Stamps(
                    "the file's timestamps", np.array([clock(i) for i in range(self.length)], float)
                )
        return None


class ReaderSlice(Stack):
    """A slice of a pims reader. It has lost the reader's axes and times, so they are taken from the whole."""

    def __init__(self, part: Any, name: str) -> None:
        self._whole = Reader(part._ancestor, name)
        by_frame = np.arange(self._whole.length).reshape(len(part._ancestor), -1)
        self._indices = by_frame[list(part.indices)].ravel().tolist()
        places = self._whole.description.places
        self.length = len(self._indices)
        self.description = Description(places={a: [at[i] for i in self._indices] for a, at in places.items()})

    def read(self, index: int) -> np.ndarray:
        return self._whole.read(self._indices[index])

    def stamps(self) -> Stamps | None:
        stamps = self._whole.stamps()
        return stamps and replace(stamps, seconds=stamps.seconds[self._indices])


class _Frames:
    """A reader's frames, indexed as one array whose first axes have the lengths `steps`."""

    def __init__(self, reader: Any, steps: tuple[int, ...], first: np.ndarray) -> None:
        self._reader, self._steps = reader, steps
        self.shape, self.dtype = steps + first.shape, first.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        number = int(np.ravel_multi_index(key[: len(self._steps)], self._steps))
        return np.asanyarray(self._reader[number])[key[len(self._steps) :]]


def _as_names(labels: list[Any]) -> tuple[str, ...]:
    """A channel's label may be a number, such as its wavelength. Those that only count are no names."""
    if labels == list(range(len(labels))):
        return ()
    return tuple(f"{each:g}" if isinstance(each, float) else str(each) for each in labels)


def is_named(item: Any) -> bool:
    """Whether it is a DataArray. h5py's datasets have `dims` too."""
    return hasattr(item, "dims") and hasattr(item, "coords")


def axis_names(array: Any) -> list[str]:
    """Ours, for the axes of a DataArray."""
    return guessed_names(array.shape, array.dims, rows_are_x=holopy.made(array.attrs))


def as_stack(item: Any, name: str = "The array") -> Stack | None:
    """None for anything that holds no frames."""
    if hasattr(item, "xarray_dask_data"):  # BioIO's images and readers
        stack = NamedArray(item.xarray_dask_data, name)
        if len(item.scenes) > 1:
            note = f"Read scene {item.current_scene!r} of {len(item.scenes)}; its set_scene chooses another."
            stack.description = replace(stack.description, notes=(note,))
        return stack
    if isinstance(item, Mapping):
        return None
    if is_named(item):
        return NamedArray(item, name)
    if hasattr(item, "__array__"):
        # One that may be on disk, as h5py's are, is read a frame at a time.
        lazy = hasattr(item, "chunks") and hasattr(item, "dtype")
        return ArrayStack(item if lazy else np.asanyarray(item), name)
    numbered = hasattr(item, "__len__") and hasattr(item, "__getitem__") and not isinstance(item, Sequence)
    if numbered and len(item) and hasattr(item[0], "__array__"):
        sliced = hasattr(getattr(item, "_ancestor", None), "frame_shape") and hasattr(item, "indices")
        return ReaderSlice(item, name) if sliced else Reader(item, name)
    return None
