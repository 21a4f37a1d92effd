"""From image files to a Hologram."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayeslens.errors import InputError, whole_number
from bayeslens.images.correction import Correction, Frame
from bayeslens.images.finding.spheres import survey
from bayeslens.images.formats.files import find_files, may_record_optics
from bayeslens.images.hologram import Hologram, changed, checked_center, checked_size, default_size, locate
from bayeslens.images.movie import Movie, Source
from bayeslens.images.provenance import inputs_of
from bayeslens.images.series import Series
from bayeslens.images.stored import is_run, window_of_run
from bayeslens.model.optics import Optics

if TYPE_CHECKING:
    import pandas as pd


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
        path: An image, a stack or a movie; or an array, or a reader from pims or BioIO. The file of a run
            gives the window, mask and optics that it fitted, and `center` and `size` can narrow that.
        optics: The microscope's. Only a HoloPy file or a run can do without.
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
    if is_run(path):
        reading = {
            "background": background,
            "dark": dark,
            "frame": frame,
            "channel": channel,
            "series": series,
        }
        if needless := [name for name, value in reading.items() if value is not None]:
            raise InputError(
                f"{path} is a run, whose window is corrected already. Drop {' and '.join(needless)}, or "
                "sample the image itself."
            )
        return window_of_run(path, optics, center, size)
    size = checked_size(size)
    movie = open_movie(path, optics, channel, series)
    # This is checked before the backgrounds, which can take a while to read.
    center = None if center is None else checked_center(center, movie.shape)
    background, dark = (list(each) if isinstance(each, Iterator) else each for each in (background, dark))
    index, corrected = _corrected(movie, frame, optics, background, dark)
    hologram = locate(corrected, center=center, size=size)
    inputs = inputs_of(movie, [index], background, dark) | {"frame": index, "channel": movie.channel}
    return changed(hologram, inputs=inputs)


def find(
    image: Source,
    optics: Optics | None = None,
    *,
    background: Source | float | None = None,
    dark: Source | float | None = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
    frame: int | None = None,
    channel: int | str | None = None,
    series: Series | None = None,
) -> "pd.DataFrame":
    """The spheres that a frame shows, strongest first, with no fit. The arguments are `load_hologram`'s.

    Returns:
        A row for each sphere, or only for the one nearest to a given `center`. `column` and `row` are its
        centre and `size` its window's side, in pixels, as `load_hologram` takes them. `strength` is its
        signal-to-noise ratio, and `neighbors` counts the other patterns that reach into its window.
    """
    import pandas as pd

    size = checked_size(size)
    movie = open_movie(image, optics, channel, series)
    near = None if center is None else checked_center(center, movie.shape)
    _, corrected = _corrected(movie, frame, optics, background, dark)
    contents = survey(corrected.image, corrected.mask, corrected.optics)
    spheres = contents.spheres
    if near:
        spheres = sorted(spheres, key=lambda sphere: math.dist(sphere.center, near))[:1]
    rows = [
        (*each.center, size or default_size(corrected, contents, each), each.strength, len(each.neighbors))
        for each in spheres
    ]
    columns = {"column": float, "row": float, "size": int, "strength": float, "neighbors": int}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _corrected(
    movie: Movie, frame: int | None, optics: Optics | None, background: Any, dark: Any
) -> tuple[int, Frame]:
    """The frame that is meant, by its place in the movie and normalised."""
    if frame is None and len(movie) > 1:
        raise InputError(
            f"{movie.title} is a stack of {len(movie)} frames. Choose one with --frame N (frame=N in "
            f"Python), from 0 to {len(movie) - 1}, or fit them all with track."
        )
    index = whole_number("frame", 0 if frame is None else frame, 0, len(movie) - 1)
    correction = Correction(movie, movie_optics(movie, optics), background=background, dark=dark)
    if len(movie.axes) > 1:
        movie.notes += (f"Frame {index} is at {movie.place(index)}.",)
    return index, correction.frame(movie, index)


def open_movie(
    source: Source, optics: Optics | None, channel: int | str | None, series: Series | None
) -> Movie:
    """With the channel that suits the optics, unless one is given."""
    return Movie(source, channel=channel, series=series, wavelength=getattr(optics, "wavelength", None))


def stored_optics(
    name: str, channel: int | str | None = None, wavelength: float | None = None
) -> dict[str, Any]:
    """The fields of `Optics` that a file records, or the first of a folder, for the channel to be fitted."""
    if is_run(name):
        return dict(vars(window_of_run(name).optics))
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
