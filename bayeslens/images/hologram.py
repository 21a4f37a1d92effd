"""The window of a normalised frame that is fitted."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.errors import InputError, finite_number, whole_number
from bayeslens.images.correction import Correction, Frame
from bayeslens.images.finding.spheres import Contents, Sighting, neighbors, survey
from bayeslens.images.finding.windows import Fringes, usual_size, window
from bayeslens.images.formats.arrays import axis_names, is_named
from bayeslens.images.formats.stack import MIN_SIDE
from bayeslens.images.movie import Movie
from bayeslens.images.overview import Overview
from bayeslens.images.propagation import refocus
from bayeslens.images.surroundings import Surroundings
from bayeslens.model.optics import Optics

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import FigureBase

MAX_SIZE = 2048
WHOLE_FRAME = 256  # a frame no larger than this, with one sphere, is its own window
FEWEST_PIXELS = 50
SEARCH_REACH = 50.0  # µm about a given centre in which to look for neighbours


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Hologram:
    """A window around one sphere, cut from a normalised frame.

    Args:
        image: The whole frame, (rows, columns), near 1 away from the sphere. NaN, and the masked pixels of a
            masked array, are left out. A frame far from 1 is taken for raw counts and divided by its median.
        optics: The microscope's.
        center: The sphere's (column, row) in pixels. By default, that of the strongest sphere.
        size: The window's side in pixels. By default, as far out as the fringes show; less in a crowd.
        mask: Of the frame's shape, True where a pixel is to be left out.

    Attributes:
        image: The window's pixels, finite everywhere.
        mask: True where a pixel of the window is left out.
        optics: As given.
        origin: (column, row) in the frame of the window's first pixel.
        center: (column, row) in the frame of the sphere, as found or as given.
        saturated: How many of the window's pixels are at the camera's ceiling.
        neighbors: (column, row) of the other spheres, and clusters, whose fringes would bias a fit.
        taken_out: (column, row) of the neighbours whose fringes are no longer in `image`. Only a run's
            hologram has any.
        source: The file's name, or "".
        notes: Sentences about the choices made in reading the file.
        inputs: The files of the image, the background and the dark level, by name and checksum.
    """

    image: np.ndarray
    mask: np.ndarray
    optics: Optics
    origin: tuple[int, int]
    center: tuple[float, float]
    saturated: int
    neighbors: tuple[tuple[float, float], ...]
    taken_out: tuple[tuple[float, float], ...]
    source: str
    notes: tuple[str, ...]
    inputs: dict[str, Any]
    _overview: Overview | None
    _surroundings: Surroundings | None  # until the neighbours have been fitted
    _recorded: np.ndarray | None  # the image with those that were taken out still in it

    def __init__(
        self,
        image: ArrayLike,
        optics: Optics,
        *,
        center: tuple[float, float] | None = None,
        size: int | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        vars(self).update(vars(locate(_as_frame(image, mask, optics), center=center, size=size)))

    def plot(self, *, figure: "FigureBase | None" = None) -> Any:
        """A matplotlib Figure of the corrected frame, with the spheres found in it, and of this window.

        A window that was read back from a run is drawn alone.

        Args:
            figure: A figure or subfigure of your own to draw into, which is then returned.
        """
        from bayeslens.report.preview import preview

        return preview(self, figure)

    def refocus(self, z: ArrayLike) -> "xr.DataArray":
        """The complex field at the height `z` in µm, or at several, reconstructed with no model.

        The beam alone gives 1. An object is sharpest near its own height, and its twin image at minus that.
        The dimensions are (y, x) or (z, y, x), with coordinates in µm of the full frame.
        """
        return refocus(self, z)

    def pixel_centers(self) -> tuple[np.ndarray, np.ndarray]:
        """x of each of the window's columns and y of each of its rows, in µm of the full frame."""
        (rows, columns), (left, top) = self.image.shape, self.origin
        width, height = self.optics.pixel_sides
        return (left + np.arange(columns)) * width, (top + np.arange(rows)) * height

    def __repr__(self) -> str:
        rows, columns = self.image.shape
        source = f" of {self.source}" if self.source else ""
        column, row = self.center
        return f"<Hologram{source}: {rows} × {columns} pixels about ({column:.1f}, {row:.1f})>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.image.flags.writeable = self.mask.flags.writeable = False


def restore(*, image: np.ndarray, mask: np.ndarray, **others: Any) -> Hologram:
    """Rebuild a Hologram from its attributes, with no checks and no search."""
    hologram = object.__new__(Hologram)
    pixels = {"image": np.array(image, dtype=float), "mask": np.array(mask, dtype=bool)}
    unset = dict.fromkeys(("_overview", "_surroundings", "_recorded"))
    hologram.__setstate__({"inputs": {}, "taken_out": (), **unset, **pixels, **others})
    return hologram


def changed(hologram: Hologram, **attributes: Any) -> Hologram:
    """A copy with some other attributes, likewise unchecked."""
    return restore(**vars(hologram) | attributes)


def without(hologram: Hologram, places: tuple[tuple[float, float], ...], image: np.ndarray) -> Hologram:
    """A copy whose `image` lacks the fringes of the neighbours at these `places`."""
    return changed(
        hologram,
        image=image.astype(np.float32),  # as it is stored, so that a run resumes on the very same pixels
        neighbors=tuple(place for place in hologram.neighbors if place not in places),
        taken_out=places,
        notes=(*hologram.notes, note_of_taking_out(places)),
        _recorded=hologram.image,
    )


def as_recorded(hologram: Hologram) -> Hologram:
    """A copy with the fringes of every neighbour in it, to stay."""
    return changed(
        hologram,
        image=hologram.image if hologram._recorded is None else hologram._recorded,
        neighbors=hologram.neighbors + hologram.taken_out,
        taken_out=(),
        notes=tuple(note for note in hologram.notes if note != note_of_taking_out(hologram.taken_out)),
        _surroundings=None,
        _recorded=None,
    )


def note_of_taking_out(places: tuple[tuple[float, float], ...]) -> str:
    listed = ", ".join("({:.0f}, {:.0f})".format(*place) for place in places)
    return f"Fitted the neighbours at (column, row) {listed}, and took their fringes out of the window."


def locate(frame: Frame, *, center: tuple[float, float] | None = None, size: int | None = None) -> Hologram:
    """Search a frame, and cut the window about `center` or else about the strongest sphere."""
    size = checked_size(size)
    if center is None:
        contents = survey(frame.image, frame.mask, frame.optics)
        if len(contents.spheres) > 1:
            note = (
                f"Took the strongest of {len(contents.spheres)} spheres; the center option chooses another."
            )
            frame = replace(frame, notes=(*frame.notes, note))
        return _in_frame(
            cut(frame, contents, contents.likeliest, size=size), frame, contents, contents.likeliest
        )

    center = given = checked_center(center, frame.image.shape)
    reach = max(round(SEARCH_REACH / frame.optics.pixel_size), size or 0, WHOLE_FRAME)
    region = window(center, 2 * reach, frame.image.shape)
    contents = survey(frame.image, frame.mask, frame.optics, region=region)
    own = min(contents.spheres, key=lambda sphere: math.dist(sphere.center, given), default=None)
    if own and math.dist(own.center, center) > (size or own.size) / 4:
        own = None
    if own and not _is_within(own.center, frame.image.shape):
        center = own.center  # which could not have been given
    return _in_frame(cut(frame, contents, own, center=center, size=size), frame, contents, own)


def _in_frame(hologram: Hologram, frame: Frame, contents: Contents, own: Sighting | None) -> Hologram:
    """With as much of the frame as its plot needs, and the fit of its neighbours."""
    boxes = [
        window(each.center, default_size(frame, contents, each), frame.image.shape)
        for each in contents.spheres
    ]
    surroundings = Surroundings.of(frame, contents, own, hologram.neighbors)
    return changed(hologram, _overview=Overview.of(frame, contents, boxes), _surroundings=surroundings)


def default_size(frame: Frame, contents: Contents, sphere: Sighting | None) -> int:
    """The side of a sphere's window, if the user gives none. It may reach beyond the frame."""
    side = max(frame.image.shape)
    if side <= WHOLE_FRAME and len(contents.spheres) + len(contents.clusters) <= 1:
        # The whole frame, even from a centre that lies beyond its edge.
        reach = max(max(place, side - place) for place in sphere.center) if sphere else side
        return 2 * math.ceil(max(reach, side)) + 2
    return sphere.size if sphere else usual_size(frame.optics)


def cut(
    frame: Frame,
    contents: Contents,
    sphere: Sighting | None,
    *,
    center: tuple[float, float] | None = None,
    size: int | None = None,
) -> Hologram:
    """Cut the window for one sphere of a frame's `contents`, or about a `center` where none was found."""
    shape = frame.image.shape
    center = center or (sphere or contents.likeliest).center
    patterns = [each.fringes for each in contents.spheres] + contents.clusters
    size = size or default_size(frame, contents, sphere)
    box = window(center, size, shape)
    own = sphere.fringes if sphere else _cluster_at(center, contents.clusters)

    rows, columns = np.ogrid[box]
    dust = np.zeros(frame.mask[box].shape, bool)
    for column, row, radius in contents.dust:
        if math.dist((column, row), center) > 2 * radius:  # or it may be the sphere itself, in the focus
            dust |= np.hypot(columns - column, rows - row) <= radius
    return restore(
        image=frame.image[box],
        mask=checked_mask(frame.mask[box] | dust, center),
        optics=frame.optics,
        origin=(box[1].start, box[0].start),
        center=center,
        saturated=int(frame.saturated[box].sum()),
        neighbors=neighbors(patterns, own, center, size, shape),
        source=frame.source,
        notes=frame.notes + ((f"Left out {dust.sum()} pixels that look like dust.",) if dust.any() else ()),
    )


def checked_mask(mask: np.ndarray, center: tuple[float, float]) -> np.ndarray:
    """Return the mask of the window about `center`, or refuse one that leaves too little."""
    if (usable := np.count_nonzero(~mask)) < FEWEST_PIXELS:
        raise InputError(
            f"The window about ({center[0]:.0f}, {center[1]:.0f}) has only {usable} usable pixels: the rest "
            "are saturated, NaN, masked or outside the frame."
        )
    return mask


def checked_size(size: int | None) -> int | None:
    """Return a window's side, or refuse it."""
    return None if size is None else whole_number("size", size, MIN_SIDE, MAX_SIZE)


def checked_center(center: Any, shape: tuple[int, ...]) -> tuple[float, float]:
    """Return (column, row) inside a frame of `shape`, or refuse it."""
    try:
        column, row = center
    except (TypeError, ValueError):
        raise InputError(f"center must be (column, row) in pixels, not {center!r}.") from None
    column, row = finite_number("center's column", column), finite_number("center's row", row)
    if not _is_within((column, row), shape):
        raise InputError(
            f"center ({column:g}, {row:g}) is outside the frame, which has {shape[1]} columns and {shape[0]} "
            "rows. Give it as (column, row) in pixels. For a sphere beyond the edge, give the nearest pixel."
        )
    return column, row


def _is_within(center: tuple[float, float], shape: tuple[int, ...]) -> bool:
    return -0.5 <= center[0] <= shape[1] - 0.5 and -0.5 <= center[1] <= shape[0] - 0.5


def _cluster_at(center: tuple[float, float], clusters: list[Fringes]) -> Fringes | None:
    """The cluster in whose middle a given centre lies. It is what the user means, and no neighbour."""
    around = [cluster for cluster in clusters if math.dist(cluster.center, center) < cluster.holding(0.5)]
    return min(around, key=lambda cluster: math.dist(cluster.center, center), default=None)


def _as_frame(image: ArrayLike, mask: ArrayLike | None, optics: Optics) -> Frame:
    array = _plain(image)
    if array.ndim != 2:
        given = f"of shape {array.shape}" if array.ndim else f"{image!r:.60}"
        raise InputError(
            f"image must be an array of (rows, columns), not {given}. load_hologram reads files."
        )
    if mask is not None:
        if (hidden := _plain(mask, like=image)).shape != array.shape:
            raise InputError(f"mask has shape {np.shape(mask)}, but must have the image's, {array.shape}.")
        array = np.ma.array(array, mask=np.asarray(hidden, dtype=bool), copy=True)
    movie = Movie(array)
    return Correction(movie, optics).frame(movie, 0, maybe_normalised=True)


def _plain(values: Any, like: Any = None) -> np.ndarray:
    """With no axis of length one, and rows before columns if it, or an array `like` it, names them."""
    try:
        array = np.ma.asarray(values)
    except ValueError:
        raise InputError("image must be an array of (rows, columns), with rows of one length.") from None
    named = values if is_named(values) else like
    if is_named(named) and named.shape == array.shape:
        names = axis_names(named if like is None else named.assign_attrs(getattr(like, "attrs", {})))
        if {"row", "column"} <= set(names):
            array = np.moveaxis(array, [names.index("row"), names.index("column")], [-2, -1])
    return array.squeeze() if array.ndim > 2 else array
