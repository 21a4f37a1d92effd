"""The proposal of the independence jumps: a mixture that covers the whole posterior."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.logarithms import log_sum
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.transport import TransportMap

DEFENCE = 0.04  # of the jumps go back to the first modes, so that none is ever lost, and as many across them
LOCAL = 0.005  # a lighter local component is offered with the geometric mean of this and its share
EACH, COMPONENTS = 16, 4  # draws for each dimension that a component needs, and the most that a ridge has
LIGHTEST = 1e-5  # the share of the posterior that a ridge or a local component must be for


@dataclass(frozen=True, eq=False)
class Ridge:
    """A mixture in the coordinates that a transport map straightens."""

    map: TransportMap
    mixture: Mixture

    def fitted(self, points: np.ndarray) -> "Ridge":
        """To `points` (n, d)."""
        new = self.map.fitted(points) if len(points) > len(self.map.coefficients) else self.map
        means, straight = new.straighten(self.map.restore(self.mixture.means)), new.straighten(points)
        return Ridge(new, dataclasses.replace(self.mixture, means=means).fitted(straight))

    def afresh(self, points: np.ndarray) -> "Ridge":
        """Fitted to many draws of the posterior: under a map of their scale, and with components enough."""
        new, old = self.map.about_these(points), self.mixture
        straight, means = new.straighten(points), new.straighten(self.map.restore(old.means))
        count = max(min(len(points) // (EACH * points.shape[1]), COMPONENTS) - len(means), 1)
        spread = np.tile(np.cov(straight.T), (count, 1, 1))
        more = Mixture(np.full(count, 0.3), straight[np.arange(count) * len(points) // count], spread)
        mixture = Mixture.joined(dataclasses.replace(old, means=means), more)
        return Ridge(new, mixture.fitted(straight).fitted(straight))


@dataclass(frozen=True, eq=False)
class Proposal:
    """Each part is offered by the root of its share, since a light one may be heavier than it seems.

    Attributes:
        ridges: Fitted to the bulk of the posterior, of which they have these `shares`.
        local: Laplace's approximations where the ridges miss. Each weight is the share that it holds.
        modes: Where the search left it: a defensive mixture (Hesterberg, 1995).
    """

    ridges: tuple[Ridge, ...]
    shares: np.ndarray
    local: Mixture
    modes: Mixture

    @classmethod
    def about(cls, modes: Mixture, ridges: np.ndarray, order: np.ndarray) -> "Proposal":
        """From `modes`, heaviest first, and the number of each one's ridge. `order` is the maps'."""
        shares = np.bincount(ridges, modes.weights)
        (heavy,) = np.nonzero(shares > LIGHTEST)
        each = [modes[ridges == number] for number in heavy]
        maps = (TransportMap.about(own.means[0], own.scales[0], order) for own in each)
        return cls(
            tuple(map(Ridge, maps, (own.normalised() for own in each))), shares[heavy], modes[:0], modes
        )

    @property
    def offered(self) -> np.ndarray:
        """The share of the ridges' draws that each has."""
        return np.sqrt(self.shares) / np.sqrt(self.shares).sum()

    @staticmethod
    def as_offered(local: Mixture) -> Mixture:
        """Local components, with their weights beside the ridges'."""
        return local.weighted(np.maximum(local.weights, np.sqrt(LOCAL * local.weights)))

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """So many points, (count, d)."""
        *counts, others = random.multinomial(count, [*(self.offered / self._total), 0.0])
        pairs = zip(self.ridges, counts, strict=True)
        points = [ridge.map.restore(ridge.mixture.draw(random, some)) for ridge, some in pairs if some]
        return random.permutation(np.vstack([*points, self._straight.draw(random, others)]))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """That of `draw`, (n, d) → (n,)."""
        parts = np.hstack([self.by_ridge(points), self._straight.log_each(points)])
        return log_sum(parts) - np.log(self._total)

    def by_ridge(self, points: np.ndarray) -> np.ndarray:
        """The terms of the ridges' own log-density, (n, ridges)."""
        each = [log_sum(ridge.mixture.log_each(ridge.map.straighten(points))) for ridge in self.ridges]
        return np.column_stack(each) + np.log(self.offered)

    def fitted(self, points: np.ndarray, shares: np.ndarray) -> "Proposal":
        """With new `shares`, and each ridge fitted to those of `points` (n, d) that lie on it."""
        owners = self.by_ridge(points).argmax(axis=1)
        kept = [number for number in np.unique(owners) if shares[number] > LIGHTEST]
        ridges = tuple(self.ridges[number].fitted(points[owners == number]) for number in kept)
        return dataclasses.replace(self, ridges=ridges, shares=shares[kept]) if kept else self

    def refitted(self, draws: np.ndarray) -> "Proposal":
        """To `draws` (n, d) of the chains, which reach tails that importance sampling is blind to."""
        draws = np.unique(draws, axis=0)
        owners = self.by_ridge(draws).argmax(axis=1)
        counts = np.bincount(owners, minlength=len(self.ridges))
        ridges = tuple(
            ridge.afresh(draws[owners == number]) if counts[number] > EACH * draws.shape[1] else ridge
            for number, ridge in enumerate(self.ridges)
        )
        new = dataclasses.replace(self, ridges=ridges, shares=(self.shares + counts / len(draws)) / 2)
        return dataclasses.replace(new, local=new._local_for(draws)) if len(self.local.weights) else new

    def _local_for(self, draws: np.ndarray) -> Mixture:
        """The local components that any draw belongs to, reweighted by a step of expectation-maximisation."""
        logs = np.column_stack([log_sum(self.by_ridge(draws)), self.local.log_each(draws)])
        shares = special.softmax(logs, axis=1)[:, 1:].mean(axis=0)
        return self.local.weighted(shares)[shares > 0.5 / len(draws)]

    def to_arrays(self) -> dict[str, np.ndarray]:
        parts: dict[str, Mixture | TransportMap] = {"local": self.local, "modes": self.modes}
        for number, ridge in enumerate(self.ridges):
            parts |= {f"map{number}": ridge.map, f"ridge{number}": ridge.mixture}
        arrays = {"shares": self.shares}
        for name, part in parts.items():
            arrays |= {f"{name}_{field}": array for field, array in dataclasses.asdict(part).items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Proposal":
        def fields(kind: type, name: str) -> list[np.ndarray]:
            return [arrays[f"{name}_{field.name}"] for field in dataclasses.fields(kind)]

        ridges = (
            Ridge(TransportMap(*fields(TransportMap, f"map{n}")), Mixture(*fields(Mixture, f"ridge{n}")))
            for n in range(len(arrays["shares"]))
        )
        local, modes = (Mixture(*fields(Mixture, name)) for name in ("local", "modes"))
        return cls(tuple(ridges), arrays["shares"], local, modes)

    @functools.cached_property
    def _straight(self) -> Mixture:
        """All but the ridges."""
        modes = self.modes.weighted(np.sqrt(self.modes.weights)).normalised()
        defence = Mixture.joined(modes, modes.across())
        return Mixture.joined(defence.weighted(DEFENCE * defence.weights), self.as_offered(self.local))

    @property
    def _total(self) -> float:
        return 1 + self._straight.weights.sum()
