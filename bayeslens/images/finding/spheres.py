"""What a normalised frame holds: spheres, each with a window and neighbours, clusters and dust."""

from dataclasses import dataclass

import numpy as np

from bayeslens.images.finding.clusters import find_clusters
from bayeslens.images.finding.search import Pattern, Search
from bayeslens.images.finding.windows import Fringes, overlaps, suggest_size
from bayeslens.model.optics import Optics

WIDEST_DUST = 9.0  # a spot with a radius of more wavelengths is shading


@dataclass(frozen=True, kw_only=True, eq=False)
class Sighting:
    """A sphere's pattern in a frame.

    Attributes:
        column: Of its centre, in pixels of the frame.
        row: Likewise.
        strength: The signal-to-noise ratio of the whole pattern.
        size: The side of a window that suits it, pixels.
        neighbors: (column, row) of the spheres and clusters whose fringes would bias a fit of that window.
        fringes: How its contrast falls off with distance.
    """

    column: float
    row: float
    strength: float
    size: int
    neighbors: tuple[tuple[float, float], ...] = ()
    fringes: Fringes

    @property
    def center(self) -> tuple[float, float]:
        return self.column, self.row


@dataclass(frozen=True)
class Contents:
    """What a frame holds.

    Attributes:
        spheres: Strongest first.
        clusters: The patterns as strong as a sphere's that are not round.
        dust: (column, row, radius) of each spot that has no fringes, pixels.
        likeliest: The strongest sphere or, if there is none, the place most like one.
    """

    spheres: list[Sighting]
    clusters: list[Fringes]
    dust: list[tuple[float, float, float]]
    likeliest: Sighting


def survey(
    image: np.ndarray, mask: np.ndarray, optics: Optics, *, region: tuple[slice, slice] = np.s_[0:, 0:]
) -> Contents:
    """Search a normalised frame, or only a `region` of its rows and columns, for spheres and dust."""
    search = Search(image[region], mask[region], optics, corner=(region[1].start, region[0].start))
    search.run()
    patterns = sorted(search.spheres, key=lambda pattern: -pattern.signal) or [search.runner_up()]
    clusters = find_clusters(search)
    everything = [pattern.fringes for pattern in patterns] + clusters
    # The noise about a sphere includes the fringes of those found after it, so the least serves for all.
    noise = min(pattern.fringes.noise for pattern in patterns)

    def sighting(pattern: Pattern) -> Sighting:
        own = pattern.fringes
        others = [other for other in everything if other is not own]
        size = suggest_size(own, pattern.height, optics, others, image.shape)
        return Sighting(
            column=own.center[0],
            row=own.center[1],
            strength=pattern.signal / noise,
            size=size,
            neighbors=neighbors(others, own, own.center, size, image.shape),
            fringes=own,
        )

    sightings = [sighting(pattern) for pattern in patterns]
    dust = [
        (*spot.fringes.center, radius)
        for spot, radius in search.spots
        if radius * search.pixel < WIDEST_DUST * search.binning
    ]
    return Contents(sightings if search.spheres else [], clusters, dust, sightings[0])


def neighbors(
    patterns: list[Fringes],
    own: Fringes | None,
    center: tuple[float, float],
    size: int,
    shape: tuple[int, ...],
) -> tuple[tuple[float, float], ...]:
    """The centres of the patterns, other than `own`, that would bias a fit of this window."""
    return tuple(
        other.center for other in patterns if other is not own and overlaps(other, own, center, size, shape)
    )
