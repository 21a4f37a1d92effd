"""From image files to a Hologram."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayeslens.errors import InputError, whole_number
from bayeslens.images.correction import Correction
from bayeslens.images.formats.files import find_files, may_record_optics
from bayeslens.images.hologram import Hologram, checked_center, checked_size, locate
from bayeslens.images.movie import Movie, Source
from bayeslens.images.series import Series
from bayeslens.model.optics import Optics


def load_hologram(
    path: Source,
    optics: Optics | None = None,
    *,
    background: Source | float | None = None,
    dark: Source | float | None = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
    frame: int | None = None,
    channel: int | str | None = None,
    series: Series | None = None,
) -> Hologram:
    """Read an image, normalise it, mask its bad pixels and cut the window around a sphere.

    Args:
        path: An image, a stack or a movie; or an array, or a reader from pims or BioIO.
        optics: The microscope's. Only a HoloPy file can do without.
        background: Frames with no sphere, to be averaged: files, a pattern, a folder, a stack or arrays.
            "median" takes the stack's own median. By default the image is divided by its median level.
        dark: Frames taken with the light off, given likewise, or their level in counts.
        center: The sphere's (column, row) in pixels. By default, that of the strongest sphere.
        size: The window's side in pixels. By default, as far out as the fringes show.
        frame: Which frame of a stack, from 0.
        channel: "red", "green", "blue", a name in the file or an index. By default the colour that suits
            the wavelength, or else the channel with most contrast.
        series: Of a file with several axes, the place to take along some, such as {"z": 1, "position": 0}.
    """
    movie = open_movie(path, optics, channel, series)
    if frame is None and len(movie) > 1:
        raise InputError(
            f"{movie.title} is a stack of {len(movie)} frames. Choose one with --frame N (frame=N in "
            f"Python), from 0 to {len(movie) - 1}, or fit them all with track."
        )
    index = whole_number("frame", 0 if frame is None else frame, 0, len(movie) - 1)
    # These are checked before the backgrounds, which can take a while to read.
    size = checked_size(size)
    center = None if center is None else checked_center(center, movie.shape)
    correction = Correction(movie, movie_optics(movie, optics), background=background, dark=dark)
    if len(movie.axes) > 1:
        movie.notes += (f"Frame {index} is at {movie.place(index)}.",)
    return locate(correction.frame(movie, index), center=center, size=size)


def open_movie(
    source: Source, optics: Optics | None, channel: int | str | None, series: Series | None
) -> Movie:
    """With the channel that suits the optics, unless one is given."""
    return Movie(source, channel=channel, series=series, wavelength=getattr(optics, "wavelength", None))


def stored_optics(
    name: str, channel: int | str | None = None, wavelength: float | None = None
) -> dict[str, Any]:
    """The fields of `Optics` that a file records, or the first of a folder, for the channel to be fitted."""
    files = []
    with suppress(InputError):  # reading the image says what is wrong
        files = [file for file in find_files([name])[:1] if may_record_optics(file)]
    return Movie(files, channel=channel, wavelength=wavelength).optics if files else {}


def movie_optics(movie: Movie, optics: Optics | None) -> Optics:
    """Return `optics` if given, or else those that the movie's first file records.

    A pixel has the shape that the movie states, unless `optics` gave both its sides.
    """
    if isinstance(optics, Optics):
        aspect = optics.pixel_aspect or movie.pixel_aspect
        return replace(optics, pixel_aspect=None if aspect == 1 else aspect)
    if optics is not None:
        return optics  # which is refused where it is used
    if missing := [name for name in ("wavelength", "medium_index", "pixel_size") if name not in movie.optics]:
        raise InputError(f"{movie.label(0)} does not record its {', '.join(missing)}, so give the optics.")
    return Optics(**movie.optics)
