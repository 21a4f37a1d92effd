"""All the images of an input, by their places along its axes, and the choice of one series among them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslens.errors import InputError, one_of, whole_number
from bayeslens.images.formats.stack import Label, Stack

Series = Mapping[str, Label] | str
ANYWHERE = -1  # the rank of an image whose file lacks the axis


@dataclass(frozen=True, eq=False)
class Images:
    """A table with a row an image.

    Attributes:
        stacks: The number of the stack that holds each, and `indices` its index in that stack.
        labels: The places that each axis has: numbers in order, or names as they first appear.
        ranks: For each axis, the index of each image's place among those.
    """

    stacks: np.ndarray
    indices: np.ndarray
    labels: dict[str, list[Label]]
    ranks: dict[str, np.ndarray]

    @classmethod
    def of(cls, stacks: Sequence[Stack]) -> "Images":
        labels, ranks = {}, {}
        for axis in dict.fromkeys(axis for stack in stacks for axis in stack.description.places):
            places: list[Any] = []
            for stack in stacks:
                places += stack.description.places.get(axis) or [None] * stack.length
            distinct = [at for at in dict.fromkeys(places) if at is not None]
            labels[axis] = distinct if any(isinstance(at, str) for at in distinct) else sorted(distinct)
            rank = {at: number for number, at in enumerate(labels[axis])}
            ranks[axis] = np.array([rank.get(at, ANYWHERE) for at in places])
        lengths = [stack.length for stack in stacks]
        indices = np.concatenate([np.arange(length) for length in lengths])
        return cls(np.repeat(range(len(stacks)), lengths), indices, labels, ranks)

    def __len__(self) -> int:
        return len(self.stacks)

    def at(self, axis: str, rank: int) -> "Images":
        """Those at one place along an axis."""
        kept = np.isin(self.ranks[axis], (rank, ANYWHERE))
        ranks = {name: values[kept] for name, values in self.ranks.items()}
        return replace(self, stacks=self.stacks[kept], indices=self.indices[kept], ranks=ranks)

    def by_channel(self) -> list["Images"]:
        """Apart, where channels are images of their own."""
        return [self.at("channel", rank) for rank in range(len(self.labels.get("channel", ())))] or [self]

    def axes(self) -> dict[str, int]:
        """The lengths of the axes along which the images differ, but for the channels.

        Files that go through the same places again and again, as z-stacks do, make an axis of time.
        """
        counts = {axis: len(set(ranks.tolist()) - {ANYWHERE}) for axis, ranks in self.ranks.items()}
        axes = {axis: count for axis, count in counts.items() if count > 1 and axis != "channel"}
        if axes and "time" not in axes:
            places = np.column_stack([*self.ranks.values()])
            repeats = np.unique(places[(places != ANYWHERE).all(axis=1)], axis=0, return_counts=True)[1]
            if repeats.max(initial=1) > 1:
                return {"time": int(repeats.max()), **axes}
        return axes

    def place(self, row: int) -> str:
        """Where an image lies, in words."""
        known = (axis for axis in self.axes() if axis in self.ranks and self.ranks[axis][row] != ANYWHERE)
        return in_words({axis: self.labels[axis][self.ranks[axis][row]] for axis in known})

    def narrowed(self, series: Mapping[str, Label]) -> "Images":
        """Those of one series. A place that has a name may be given by its number."""
        images = self
        for axis, place in series.items():
            if not (axes := [name for name in self.labels if name != "channel"]):
                raise InputError(f"The input has no axis {axis!r} to choose a series along.")
            labels = self.labels[one_of("The axis of a series", axis, axes)]
            if place not in labels and not (isinstance(labels[0], str) and place in range(len(labels))):
                span = " to ".join(map(str, dict.fromkeys((labels[0], labels[-1]))))
                raise InputError(f"The input has no {axis} {place}: it has {span}.")
            images = images.at(axis, labels.index(place) if place in labels else int(place))
        if not len(images):
            raise InputError(f"The input has no image at {in_words(series)}.")
        return images


def checked_series(series: Series | None) -> dict[str, Label]:
    """From a mapping, or from text such as "z=1,position=0"."""
    if isinstance(series, str):
        pairs = [[part.strip() for part in pair.split("=")] for pair in series.split(",")]
        if all(len(pair) == 2 and all(pair) for pair in pairs):
            series = {axis: int(at) if re.fullmatch(r"-?\d+", at) else at for axis, at in pairs}
    if not isinstance(series, Mapping | None):
        raise InputError(f"series must give places along axes, as z=1,position=0 does, not {series!r:.60}.")
    return {
        str(axis).lower(): at
        if isinstance(at, str)
        else whole_number(f"{axis} in series", at, -(10**9), 10**9)
        for axis, at in (series or {}).items()
    }


def in_words(place: Mapping[str, Label]) -> str:
    return ", ".join(f"{axis} {at}" for axis, at in place.items())
