"""The proposal that jumps across the whole posterior in one step: a mixture for each of its ridges."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from bayeslens.sampler.bend import Bend
from bayeslens.sampler.mixture import Mixture

DEFENCE = 0.05  # of the jumps go back to the first modes, so that none is ever lost
EVENING = 0.3  # the power of their weights with which they do
FEWEST_ON_FLOOR = 40
FEWEST_TO_BEND = 80  # draws on a ridge, with fewer of which its bend stays as it is


@dataclass(frozen=True, eq=False)
class Ridge:
    """A mixture in the coordinates that `bend` straightens. Its weights are shares of the whole proposal."""

    bend: Bend
    mixture: Mixture

    @classmethod
    def through(cls, modes: Mixture, floor: np.ndarray, scales: np.ndarray) -> "Ridge":
        """From its `modes`, heaviest first, and any points on its `floor`. `scales` are as for `Bend.about`.

        Many modes may be mere ripples on one plateau, so half of the weight goes to a component across all.
        """
        bend = Bend.none(len(scales))
        if len(floor) >= FEWEST_ON_FLOOR:
            bend = Bend.about(modes.means[0], modes.scales[0], scales).fitted(floor)
        means, total = bend.straighten(modes.means), modes.weights.sum()
        if len(means) == 1:
            return cls(bend, Mixture(modes.weights, means, modes.scales))
        middle, scale = _across(modes.weights**EVENING, means, modes.scales)
        weights = np.append(modes.weights, total) / 2
        return cls(bend, Mixture(weights, np.vstack([means, middle]), np.vstack([modes.scales, scale])))

    def weighted(self, weights: np.ndarray) -> "Ridge":
        return Ridge(self.bend, dataclasses.replace(self.mixture, weights=weights))

    def fitted(self, points: np.ndarray, share: float) -> "Ridge":
        bend = self.bend.fitted(points) if len(points) >= FEWEST_TO_BEND else self.bend
        means, straight = bend.straighten(self.bend.restore(self.mixture.means)), bend.straighten(points)
        mixture = dataclasses.replace(self.mixture, means=means).split(straight).fitted(straight)
        return Ridge(bend, mixture).weighted(share * mixture.weights)


@dataclass(frozen=True, eq=False)
class Proposal:
    ridges: tuple[Ridge, ...]

    @classmethod
    def straight(cls, mixture: Mixture) -> "Proposal":
        return cls((Ridge(Bend.none(mixture.means.shape[1]), mixture),))

    @property
    def means(self) -> np.ndarray:
        """The middle of every component, (k, d)."""
        return np.vstack([ridge.bend.restore(ridge.mixture.means) for ridge in self.ridges])

    def draw(self, random: np.random.Generator, coldness: np.ndarray) -> np.ndarray:
        """One point for each 1 / temperature in `coldness`, with the components widened to suit: (..., d)."""
        bounds = np.cumsum([ridge.mixture.weights.sum() for ridge in self.ridges])
        which = bounds.searchsorted(random.random(coldness.shape) * bounds[-1])
        points = np.empty((*coldness.shape, len(self.ridges[0].bend.centre)))
        for number in np.unique(which):
            ridge, chosen = self.ridges[number], which == number
            points[chosen] = ridge.bend.restore(ridge.mixture.draw(random, coldness[chosen]))
        return points

    def log_density(self, points: np.ndarray, coldness: np.ndarray) -> np.ndarray:
        """That of `draw`, up to a constant for each temperature: (..., d) → (...)."""
        return np.logaddexp.reduce(self._by_ridge(points, coldness))

    def fitted(self, points: np.ndarray) -> "Proposal":
        """Each ridge fitted to those of `points` (n, d) that lie on it, less any ridge that has none."""
        nearest = np.argmax(self._by_ridge(points, np.ones(1)), axis=0)
        return Proposal(
            tuple(
                self.ridges[number].fitted(points[nearest == number], float(np.mean(nearest == number)))
                for number in np.unique(nearest)
            )
        )

    def defended(self, modes: "Proposal") -> "Proposal":
        """A defensive mixture (Hesterberg, 1995): with `modes` added, and one wide component across them."""
        total = sum((ridge.mixture.weights**EVENING).sum() for ridge in modes.ridges)
        evened = [ridge.weighted(DEFENCE * ridge.mixture.weights**EVENING / total) for ridge in modes.ridges]
        shares = np.hstack([ridge.mixture.weights for ridge in evened])
        scales = np.concatenate([ridge.mixture.scales for ridge in evened])
        wide = Proposal.straight(Mixture(np.array([DEFENCE]), *_across(shares, modes.means, scales)))
        return Proposal((*self.ridges, *evened, *wide.ridges))

    def _by_ridge(self, points: np.ndarray, coldness: np.ndarray) -> list[np.ndarray]:
        return [ridge.mixture.log_density(ridge.bend.straighten(points), coldness) for ridge in self.ridges]

    def to_arrays(self, name: str) -> dict[str, np.ndarray]:
        return {
            _key(name, number, field): getattr(part, field.name)
            for number, ridge in enumerate(self.ridges)
            for part in (ridge.bend, ridge.mixture)
            for field in dataclasses.fields(part)
        }

    @classmethod
    def from_arrays(cls, name: str, arrays: dict[str, np.ndarray]) -> "Proposal":
        def parts(kind: type, number: int) -> list[np.ndarray]:
            return [arrays[_key(name, number, field)] for field in dataclasses.fields(kind)]

        count = sum(key.startswith(name) and key.endswith("_axes") for key in arrays)
        return cls(tuple(Ridge(Bend(*parts(Bend, n)), Mixture(*parts(Mixture, n))) for n in range(count)))


def _across(weights: np.ndarray, means: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (1, d) and the scale (1, d, d) of one component that covers these."""
    shares = weights / weights.sum()
    offsets = means - shares @ means
    return (shares @ means)[None], (2 * np.tensordot(shares, scales, 1) + (offsets.T * shares) @ offsets)[
        None
    ]


def _key(name: str, number: int, field: dataclasses.Field) -> str:
    return f"{name}{number or ''}_{field.name}"
