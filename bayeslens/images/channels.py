"""Choosing the one channel of a frame that holds the laser's light."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayeslens.errors import InputError, one_of, whole_number
from bayeslens.images.formats.axes import MOST_COLOURS
from bayeslens.images.formats.stack import Description

COLORS = ("red", "green", "blue")
# The wavelengths in µm that a colour camera's filters pass best. They overlap.
BANDS = {"red": (0.575, math.inf), "green": (0.475, 0.6), "blue": (0, 0.505)}
FAINTEST = 0.2  # of the strongest channel's contrast: less than this may be only its light, leaking through
SAME_LASER = 0.02  # the relative difference within which two wavelengths are one


@dataclass(frozen=True)
class Channels:
    """Those of a frame.

    Attributes:
        names: One for each, and "" where the file gives none.
        wavelengths: One for each in µm, and None where the file gives none.
    """

    names: Sequence[str]
    wavelengths: Sequence[float | None]

    @property
    def colors(self) -> list[str | None]:
        """Each one's, by its name or else its wavelength. Three with neither are red, green and blue."""
        if len(self.names) == len(COLORS) and not any(self.names) and not any(self.wavelengths):
            return [*COLORS]
        return [
            _passing(wavelength)[0] if wavelength and name.lower() not in COLORS else color_named(name)
            for name, wavelength in zip(self.names, self.wavelengths, strict=True)
        ]

    def find(self, name: str) -> int | None:
        """The one with this name or colour."""
        color = color_named(name)
        for labels, label in (
            ([each.casefold() for each in self.names], name.casefold()),
            (self.colors, color),
        ):
            if label and labels.count(label) == 1:
                return labels.index(label)
        return None

    def number(self, channel: int | str, label: str) -> int:
        """The index of a channel that the user gave. A grey frame stands for every colour.

        A number is an index, unless it is too large for one and is a channel's name, as 660 may be.
        """
        count = len(self.names)
        if isinstance(channel, int) and channel >= count and any(self.names[1:]):
            channel = str(channel)
        if isinstance(channel, str):
            if (found := self.find(channel)) is not None:
                return found
            if any(self.names) and not (count == 1 and color_named(channel)):
                listed = ", ".join(f"{number} ({name})" for number, name in enumerate(self.names))
                raise InputError(f"{label} has no channel {channel!r}: it has {listed}.")
            channel = COLORS.index(one_of("channel", color_named(channel) or channel, COLORS))
        take_channel(np.zeros((0, 0, count)), channel, label)
        return channel

    def choose(
        self, frame: np.ndarray, wavelength: float | None, among: Collection[int]
    ) -> tuple[int | None, tuple[str, ...]]:
        """The one `among` them that suits `wavelength`, or else varies most, and a note that says so."""
        if len(among) == len(self.names) and laser_channel(frame) is None:
            return None, ()
        contrast = _contrast(frame)
        strongest = max(among, key=contrast.__getitem__)
        suited = self._suited(wavelength, among)
        lit = [n for n in suited if self.wavelengths[n] or contrast[n] >= FAINTEST * contrast[strongest]]
        chosen = max(lit, key=contrast.__getitem__, default=strongest)
        if len(among) == 1:
            reason = "which that file holds"
        elif chosen != strongest:
            reason = "which suits the wavelength"
        else:
            reason = "which has the most contrast"
            reason += f", though {self._title(suited[0])} suits the wavelength" if suited and not lit else ""
        return chosen, (f"Used {self._title(chosen)}, {reason}; the channel option chooses another.",)

    def _suited(self, wavelength: float | None, among: Collection[int]) -> list[int]:
        if wavelength is None:
            return []
        errors = {n: abs(own / wavelength - 1) for n in among if (own := self.wavelengths[n])}
        least = min(errors.values(), default=math.inf)
        # Beside fluorescence, the bright field is often the one channel that records no wavelength.
        if least <= SAME_LASER or len(errors) == len(among):
            return [n for n, error in errors.items() if error == least]
        return [n for n in among if n not in errors and self.colors[n] in _passing(wavelength)]

    def _title(self, number: int) -> str:
        name, color = self.names[number], self.colors[number]
        if color and (not name or color_named(name) == color):
            return f"the {color} channel"
        return f"channel {number} of {len(self.names)}" + (f" ({name})" if name else "")


def checked_channel(channel: int | str) -> int | str:
    """A channel's index or name. Whether a file has it shows later."""
    if isinstance(channel, str) and not channel.strip().isdecimal():
        return channel.strip()
    return whole_number("channel", int(channel) if isinstance(channel, str) else channel, 0, 10**6)


def settled(description: Description, wanted: int | str | None, count: int) -> Description:
    """Decide whether images that may be frames or channels are channels.

    They are if the channel that is `wanted` is an index, or if they are the background to `count` channels.
    """
    if not description.maybe_channels:
        return description
    length = len(set(description.places["time"]))
    if isinstance(wanted, int) or length == count:
        places = {"channel" if axis == "time" else axis: at for axis, at in description.places.items()}
        return replace(description, places=places)
    note = (
        f"Took as frames the {length} images that the file calls channels, since tifffile labels any stack "
        "so. If they are channels, give the index of one as the channel option."
    )
    return replace(description, notes=(*description.notes, note)) if length <= MOST_COLOURS else description


def color_named(name: str) -> str | None:
    """The colour that a name or an initial stands for."""
    return next((color for color in COLORS if name.lower() in (color, color[0])), None)


def laser_channel(frame: np.ndarray) -> int | None:
    """The channel of (rows, columns, channels) that varies most; None if they are all the same."""
    if all(np.array_equal(frame[..., 0], plane, equal_nan=True) for plane in np.moveaxis(frame, 2, 0)[1:]):
        return None
    return int(_contrast(frame).argmax())


def take_channel(frame: np.ndarray, channel: int | None, name: str) -> np.ndarray:
    """One plane of (rows, columns, channels). A grey frame stands for every colour."""
    count = frame.shape[2]
    if channel is not None and channel >= (len(COLORS) if count == 1 else count):
        raise InputError(f"{name} has no channel {channel}: it has {count}, counted from 0.")
    return frame[..., 0 if count == 1 else channel or 0]


def _contrast(frame: np.ndarray) -> np.ndarray:
    sample = np.ma.masked_invalid(frame[::3, ::3].reshape(-1, frame.shape[2]).astype(float))
    return np.ma.filled(sample.std(axis=0), 0)


def _passing(wavelength: float) -> list[str]:
    return [color for color, (low, high) in BANDS.items() if low <= wavelength <= high]
