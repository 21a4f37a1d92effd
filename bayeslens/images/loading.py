"""From image files to a Hologram."""

from bayeslens.errors import InputError, whole_number
from bayeslens.images.correction import Correction
from bayeslens.images.formats.holopy import stored_optics
from bayeslens.images.hologram import Hologram, checked_center, checked_size, locate
from bayeslens.images.movie import Movie, Source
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
) -> Hologram:
    """Read an image, normalise it, mask its bad pixels and cut the window around a sphere.

    Args:
        path: An image, a stack or a movie.
        optics: The microscope's. Only a HoloPy file can do without.
        background: Frames with no sphere, to be averaged: files, a pattern, a folder, a stack or arrays.
            "median" takes the stack's own median. By default the image is divided by its median level.
        dark: Frames taken with the light off, given likewise, or their level in counts.
        center: The sphere's (column, row) in pixels. By default, that of the strongest sphere.
        size: The window's side in pixels. By default, as far out as the fringes show.
        frame: Which frame of a stack, from 0.
        channel: Of a colour image: "red", "green", "blue" or an index. By default the one with most contrast.
    """
    movie = Movie(path, channel=channel)
    if frame is None and len(movie) > 1:
        name = movie.paths[0].name if len(movie.paths) == 1 else "The input"
        raise InputError(
            f"{name} is a stack of {len(movie)} frames. Choose one with --frame N (frame=N in Python), "
            f"from 0 to {len(movie) - 1}, or fit them all with track."
        )
    index = whole_number("frame", 0 if frame is None else frame, 0, len(movie) - 1)
    # These are checked before the backgrounds, which can take a while to read.
    size = checked_size(size)
    center = None if center is None else checked_center(center, movie.shape)
    correction = Correction(movie, movie_optics(movie, optics), background=background, dark=dark)
    return locate(correction.frame(movie, index), center=center, size=size)


def movie_optics(movie: Movie, optics: Optics | None) -> Optics:
    """Return `optics` if given, or else those that the movie's first file records."""
    if optics is not None:
        return optics
    stored = stored_optics(movie.paths[0]) if movie.paths else {}
    if missing := [name for name in ("wavelength", "medium_index", "pixel_size") if name not in stored]:
        raise InputError(f"{movie.label(0)} does not record its {', '.join(missing)}, so give the optics.")
    return Optics(**stored)
