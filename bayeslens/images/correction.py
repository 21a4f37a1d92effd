"""From a camera's counts to a normalised frame: (image − dark) / (background − dark)."""

import hashlib
import numbers
from dataclasses import dataclass

import numpy as np

from bayeslens.errors import InputError, finite_number, unwrapped
from bayeslens.images import defects
from bayeslens.images.illumination import shading
from bayeslens.images.mosaic import mosaic_of
from bayeslens.images.movie import Movie, Source
from bayeslens.model.optics import Optics

UNLIT = 0.05  # a background under this share of its median has too little light to divide by
EXPOSURE_TOLERANCE = 0.1

MOSAIC_NOTE = (
    "The pixels' sensitivity repeats every two rows and columns, as under a colour camera's Bayer filter, "
    "and was evened out."
)
DARK_ADVICE = " If the camera has a dark level, give it: it matters most in the dim pixels."


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """A whole normalised frame.

    Attributes:
        image: float32, finite everywhere.
        mask: True where a pixel is left out.
        saturated: True where a pixel is at the camera's ceiling, if the counts pile up there. These are in
            `mask` too.
        optics: The microscope's.
        source: The file's name, for display.
        notes: Sentences that tell the user of choices made.
    """

    image: np.ndarray
    mask: np.ndarray
    saturated: np.ndarray
    optics: Optics
    source: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Flat:
    """One frame's correction, which is several times quicker to apply to another than to work out again.

    Attributes:
        gain: Of each pixel, and 0 where it is unlit, dead or hot.
    """

    dark: np.ndarray | np.float32
    gain: np.ndarray

    def __call__(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The normalised frame, its valid pixels, and whether it is saturated. Other pixels are 0."""
        ignored = (self.gain == 0) | ~np.isfinite(raw)
        saturated = defects.saturated_pixels(raw, ignored)
        valid = ~(ignored | saturated)
        image = np.where(valid, (raw - self.dark) * self.gain, 0).astype(np.float32)
        return image, valid.astype(np.float32), bool(saturated.sum() >= defects.FEWEST_CLIPPED)


class Correction:
    """A movie's background and dark level, read once and applied to any of its frames. It pickles.

    Args:
        movie: The frames to be corrected.
        optics: The microscope's.
        background: Frames to average, a level, or "median" for the movie's own median.
        dark: Frames to average, or a level.
    """

    def __init__(
        self,
        movie: Movie,
        optics: Optics,
        *,
        background: Source | float | None = None,
        dark: Source | float | None = None,
    ) -> None:
        if not isinstance(optics, Optics):
            raise InputError(f"optics must be a bayeslens.Optics, not {optics!r:.60}.")
        self._optics = optics
        self._dark = _reference("dark", dark, movie)
        self._light: np.ndarray | None = None
        self._unlit = np.zeros(movie.shape, bool)
        own_median = isinstance(background, str) and background == "median"
        raw = movie.median() if own_median else _reference("background", background, movie)
        if raw is None:
            return
        light = np.broadcast_to(raw if self._dark is None else raw - self._dark, movie.shape)
        lit = np.isfinite(light) & (light > 0)
        if lit.mean() < 0.1:
            cause = "is black" if self._dark is None else "is no brighter than the dark level"
            raise InputError(f"The background {cause}. It should be the lit field with no sphere in it.")
        level = _median(light[lit])
        self._unlit = ~lit | (light < UNLIT * level)
        self._light = np.where(self._unlit, level, light)
        # A pixel stuck at one value divides to 1, so it shows only here.
        self._unlit |= defects.spikes(self._light / level, self._unlit, optics)
        if raw.ndim and np.ptp(self._light) > 0:
            self._unlit |= defects.saturated_pixels(raw, self._unlit)

    def frame(self, movie: Movie, index: int, *, maybe_normalised: bool = False) -> Frame:
        """Read and normalise one frame. An InputError here concerns this frame alone.

        With `maybe_normalised`, a frame whose level is within a factor of 2 of 1 keeps its values.
        """
        raw, label = movie.read(index), movie.label(index)
        mask = self._unlit | ~np.isfinite(raw)
        _check_varies(raw[~mask], label)
        with np.errstate(invalid="ignore"):
            image = raw.astype(float) if self._dark is None else raw - self._dark
        if self._light is not None:
            image /= self._light
        mask |= ~np.isfinite(image)
        notes = movie.notes
        if (mosaic := mosaic_of(image, mask)) is not None:
            mask |= mosaic < UNLIT * np.median(mosaic[:2, :2])
            image /= np.where(mask, 1, mosaic)
            notes += (MOSAIC_NOTE + DARK_ADVICE * (self._dark is None),)
        level = self._level(image[~mask], label)
        unreferenced = self._light is None and not (maybe_normalised and 0.5 < level < 2)
        if unreferenced:
            image /= level
        elif self._light is not None and abs(level - 1) > EXPOSURE_TOLERANCE:
            image /= level
            notes += (
                f"The frame is {level:.3g} times as bright as the background, and was scaled to match.",
            )

        mask |= np.abs(image) > 1e6
        image[mask] = 1
        mask |= defects.dead_pixels(raw, image) | defects.spikes(image, mask, self._optics)
        saturated = defects.saturated_pixels(raw, mask)
        _check_varies(raw[~(mask | saturated)], f"{label}, apart from its saturated, hot and dead pixels,")
        if unreferenced and (surface := shading(image, mask | saturated, self._optics)) is not None:
            image /= surface
            notes += ("The illumination is uneven, and was flattened; a background image would do better.",)
        image[mask] = 1
        return Frame(
            image=image.astype(np.float32),
            mask=mask | saturated,
            saturated=saturated & (saturated.sum() >= defects.FEWEST_CLIPPED),
            optics=self._optics,
            source=movie.name(index),
            notes=notes,
        )

    def like(self, raw: np.ndarray, frame: Frame) -> "Flat":
        """What `frame` did with these counts, to be done with others."""
        dark = np.float32(0) if self._dark is None else self._dark.astype(np.float32)
        usable = (frame.saturated | ~frame.mask) & (frame.image != 0)
        light = np.divide(raw - dark, frame.image, out=np.ones_like(frame.image), where=usable)
        return Flat(dark, usable / light)

    def fingerprints(self) -> dict[str, str]:
        """A digest each of the dark level and of the background above it; "" for one that was not given."""
        return {
            name: "" if values is None else hashlib.sha256(values.tobytes()).hexdigest()
            for name, values in (("dark", self._dark), ("background", self._light))
        }

    def _level(self, values: np.ndarray, label: str) -> float:
        """The median of the pixels, once they are known to look like an intensity."""
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise InputError(f"{label} is the same as the background, so dividing leaves nothing to fit.")
        level = _median(values[values != 0])
        if level > 0 and np.mean(values < 0) < 0.25:
            return level
        if self._dark is not None:
            raise InputError(f"{label} is no brighter than the dark level. Check the dark option.")
        raise InputError(
            f"{label} is largely negative, as if a background had been subtracted. Give the raw frame."
        )


def _check_varies(values: np.ndarray, label: str) -> None:
    """Refuse a frame whose usable pixels, `values`, show nothing."""
    if values.size == 0:
        raise InputError(f"{label} has no usable pixels.")
    if values.min() == values.max():
        raise InputError(f"{label} is constant (every pixel is {values[0]:g}), so it holds no hologram.")


def _median(values: np.ndarray) -> float:
    return float(np.median(values, overwrite_input=True))


def _reference(name: str, source: Source | float | None, movie: Movie) -> np.ndarray | None:
    """The mean of the background or dark frames, or their level as an array of no dimensions."""
    if source is None or (isinstance(source, list | tuple) and not source):
        return None
    source = unwrapped(source)
    if isinstance(source, numbers.Real | float):
        return np.array(finite_number(name, source))
    try:
        frames = Movie(source, like=movie)
        mean = frames.mean() if frames.shape == movie.shape else None
    except InputError as error:
        raise InputError(f"In the {name}: {error}") from None
    if mean is None:
        sizes = [" × ".join(map(str, shape)) for shape in (frames.shape, movie.shape)]
        raise InputError(
            f"The {' '.join([name, frames.name(0)]).strip()} has a shape of {sizes[0]} pixels, but the image "
            f"has {sizes[1]}. Record both with the same region and binning."
        )
    return mean
