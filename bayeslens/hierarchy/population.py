"""A batch of beads as a mixture of kinds, with each bead's error taken out.

    (radius, index) ~ Σₖ shareₖ Normal(meanₖ, spreadₖ) + share₀ × broad

Each bead's likelihood is normal, or a few normals if it has several modes, so its true values are integrated
out in closed form: its covariance adds to the kind's. That is extreme deconvolution (Bovy, Hogg and Roweis,
2011). It holds however narrow a kind is beside one bead's error.

Some errors are shared, and scatter the beads only as far as those differ: the model's, and the microscope's.
Each is one draw for the whole batch. So they add λ times their stated variance, where λ has the exponential
prior of a squared normal error in two dimensions. What they do to a kind's mean is added afterwards, as in a
cut posterior.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.runtime.compiling import compiled
from bayeslens.runtime.interrupts import safe_point

# Outliers are uniform in the logarithm of the radius and in the index, over the default priors' ranges.
BROAD = 1 / (math.log(10 / 0.05) * (2.5 - 1.0))
# The half-Cauchy priors of a kind's spreads have these scales: a share of its radius, and in index.
USUAL_SPREADS = np.array([0.05, 0.02])
WIDEST = np.array([0.5, 0.15])  # beyond which, likewise, it is no kind
PER_KIND = 6  # coordinates: its log share over the outliers', two means, two spreads and a correlation
MOST_KINDS, FEWEST_BEADS = 8, 3  # and the beads that a kind needs
APART = 2.5  # sds of their beads' scatter, by which two kinds must differ to be told apart
STARTS, ITERATIONS = 4, 60


@dataclass(frozen=True, eq=False)
class Beads:
    """Every mode of every bead's likelihood in (radius, index). A bead's modes are consecutive.

    Attributes:
        owners: Each mode's bead, from 0.
        weights: Its share of that bead.
        own, maybe_own: The covariances (modes, 2, 2) of the errors that scatter beads, and that may.
    """

    owners: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    own: np.ndarray
    maybe_own: np.ndarray

    def __len__(self) -> int:
        return int(self.owners[-1]) + 1


@dataclass(frozen=True, eq=False)
class Kinds:
    """One mixture: `shares` (kinds + 1,) with the outliers' last, `means` (kinds, 2) and `covariances`."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def memberships(self, beads: Beads) -> tuple[np.ndarray, float]:
        """The chance (modes, kinds + 1) that a mode is true and of each kind; and the log-likelihood."""
        offsets, totals = beads.means[:, None] - self.means, self._totals(beads)
        squares = np.vecdot(offsets, np.linalg.solve(totals, offsets[..., None])[..., 0])
        densities = np.exp(-squares / 2) / (2 * np.pi * np.sqrt(np.linalg.det(totals)))
        terms = beads.weights[:, None] * self.shares * np.column_stack([densities, BROAD / beads.means[:, 0]])
        sums = np.bincount(beads.owners, terms.sum(axis=1)) + 1e-300
        return terms / sums[beads.owners, None], float(np.log(sums).sum())

    def improved(self, beads: Beads) -> "Kinds":
        """By one step of expectation-maximisation."""
        chances, _ = self.memberships(beads)
        gains = self.covariances @ np.linalg.inv(self._totals(beads))
        true = self.means + (gains @ (beads.means[:, None] - self.means)[..., None])[..., 0]
        weights = chances[:, :-1] / (chances[:, :-1].sum(axis=0) + 1e-300)
        means = np.einsum("mk,mki->ki", weights, true)
        scatter = (true - means)[..., None] * (true - means)[..., None, :]
        covariances = np.einsum(
            "mk,mkij->kij", weights, scatter + self.covariances - gains @ self.covariances
        )
        return Kinds((chances.sum(axis=0) + 0.5) / (len(beads) + len(self.shares) / 2), means, covariances)

    def are_distinct(self, beads: Beads) -> bool:
        """Whether each is narrow, has beads enough, and is no mere tail of another."""
        chances = self.memberships(beads)[0][:, :-1]
        if (chances.sum(axis=0) < FEWEST_BEADS - 0.5).any() or (
            self.spreads > _scaled(WIDEST, self.means)
        ).any():
            return False
        scatter = np.einsum("mk,mkij->kij", chances / chances.sum(axis=0), self._totals(beads))
        first, second = np.triu_indices(len(self.means), 1)
        offsets, both = self.means[first] - self.means[second], (scatter[first] + scatter[second]) / 2
        return bool((np.vecdot(offsets, np.linalg.solve(both, offsets[..., None])[..., 0]) > APART**2).all())

    @property
    def spreads(self) -> np.ndarray:
        return np.sqrt(np.einsum("kii->ki", self.covariances))

    def _totals(self, beads: Beads) -> np.ndarray:
        return np.asarray((beads.own + beads.maybe_own)[:, None] + self.covariances)


def likeliest(beads: Beads, count: int | None) -> Kinds | None:
    """So many kinds, or as the Bayesian information criterion prefers. None if the beads show fewer."""
    random, kinds, best = (
        np.random.default_rng(0),
        Kinds(np.ones(1), np.empty((0, 2)), np.empty((0, 2, 2))),
        -np.inf,
    )
    while len(kinds.means) < (count or MOST_KINDS):
        tried = (
            _fitted(beads, _with_another(beads, kinds, random, start % 2 == 1)) for start in range(STARTS)
        )
        scored = [(each.memberships(beads)[1], each) for each in tried if count or each.are_distinct(beads)]
        height, more = max(scored, key=lambda pair: pair[0], default=(-np.inf, kinds))
        if not count and height <= best + PER_KIND / 2 * math.log(len(beads)):
            break
        kinds, best = more, height
    return kinds if len(kinds.means) else None


def _with_another(beads: Beads, kinds: Kinds, random: np.random.Generator, splitting: bool) -> Kinds:
    """A new kind at an outlier. If `splitting`, it is at any bead, and the others are narrowed."""
    chances = beads.weights if splitting else kinds.memberships(beads)[0][:, -1] + 1e-12
    mean = beads.means[random.choice(len(chances), p=chances / chances.sum())]
    covariance = np.diag(_scaled(USUAL_SPREADS, mean) ** 2) / (100 if splitting else 1)
    covariances = np.array([*(kinds.covariances / (4 if splitting else 1)), covariance])
    return Kinds(
        np.full(len(covariances) + 1, 1 / (len(covariances) + 1)), np.vstack([kinds.means, mean]), covariances
    )


def _fitted(beads: Beads, kinds: Kinds) -> Kinds:
    for _ in range(ITERATIONS):
        safe_point()
        kinds, before = kinds.improved(beads), kinds
        if np.abs(kinds.shares - before.shares).max() < 1e-5 and np.allclose(
            kinds.spreads, before.spreads, 0.01
        ):
            break
    return kinds


def _scaled(sizes: np.ndarray, means: np.ndarray) -> np.ndarray:
    """In µm and in index, of `sizes` whose first is a share of the radius."""
    return sizes * np.stack([means[..., 0], np.ones(means.shape[:-1])], axis=-1)


class Hyperposterior:
    """The density of mixtures like a `first` one. Each kind stays the nearest to its own mean there.

    A point has `PER_KIND` coordinates for every kind, and then λ.
    """

    def __init__(self, beads: Beads, first: Kinds) -> None:
        self._beads, self._first = beads, first
        chances = first.memberships(beads)[0]
        counts = chances.sum(axis=0) + 1
        errors = np.einsum("mk,mii->ki", chances[:, :-1], beads.own + beads.maybe_own) / counts[:-1, None]
        self._scatter = np.sqrt(first.spreads**2 + errors)
        of_means = self._scatter / np.sqrt(counts[:-1, None])
        of_spreads = (
            self._scatter**2 / np.sqrt(2 * counts[:-1, None]) / np.hypot(first.spreads, self._scatter / 3)
        )
        correlations = first.covariances[:, 0, 1] / (first.spreads.prod(axis=1) + 1e-300)
        spreads = np.minimum(np.maximum(first.spreads, of_spreads / 2), 0.9 * _scaled(WIDEST, first.means))
        start = [np.log(counts[:-1] / counts[-1]), *first.means.T, *spreads.T, correlations.clip(-0.9, 0.9)]
        widths = [
            np.sqrt(1 / counts[:-1] + 1 / counts[-1]),
            *of_means.T,
            *of_spreads.T,
            (counts[:-1] + 4) ** -0.5,
        ]
        self.start, self.widths = np.append(np.transpose(start), 1.0), np.append(np.transpose(widths), 0.7)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and the log-prior. The shares have Jeffreys's prior, and the means flat ones."""
        shares, means, spreads, correlations = self.parts(points)
        distances = np.linalg.norm((means[:, :, None] - self._first.means) / self._scatter, axis=-1)
        inside = (distances.argmin(axis=2) == np.arange(means.shape[1])) & (np.abs(correlations) < 1)
        inside &= ((spreads > 0) & (spreads < _scaled(WIDEST, means))).all(axis=2)
        inside &= (np.abs(means - self._first.means) < 10 * self._scatter).all(axis=2)
        allowed = inside.all(axis=1) & (points[:, -1] > 0)
        log_prior = np.log(shares + 1e-300).sum(axis=1) / 2 - points[:, -1]
        log_prior -= np.log1p((spreads / _scaled(USUAL_SPREADS, self._first.means)) ** 2).sum(axis=(1, 2))

        safe_point()
        beads, log_likelihood = self._beads, np.zeros(len(points))
        own = (
            np.ascontiguousarray(each[allowed])
            for each in (shares, means, spreads, correlations, points[:, -1])
        )
        log_likelihood[allowed] = _log_likelihoods(
            beads.owners, beads.weights, beads.means, beads.own, beads.maybe_own, *own
        )
        return log_likelihood, np.where(allowed, log_prior, -np.inf)

    @staticmethod
    def parts(points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The shares, with the outliers' last; and each kind's means, spreads and correlation."""
        each = points[..., :-1].reshape(*points.shape[:-1], -1, PER_KIND)
        logs = np.concatenate([each[..., 0], np.zeros((*points.shape[:-1], 1))], axis=-1)
        return special.softmax(logs, axis=-1), each[..., 1:3], each[..., 3:5], each[..., 5]


@compiled
def _log_likelihoods(
    owners: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    own: np.ndarray,
    maybe_own: np.ndarray,
    shares: np.ndarray,
    means: np.ndarray,
    spreads: np.ndarray,
    correlations: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """Of each mixture. Far from a kind no exponential is taken, and a logarithm serves eight beads."""
    totals, sums = np.zeros(len(shares)), np.empty(owners[-1] + 1)
    for row, factor in enumerate(factors):
        sums.fill(0.0)
        for mode in range(len(owners)):
            density = shares[row, -1] * BROAD / values[mode, 0]
            for kind in range(means.shape[1]):
                wide, high = spreads[row, kind, 0], spreads[row, kind, 1]
                rr = own[mode, 0, 0] + factor * maybe_own[mode, 0, 0] + wide * wide
                nn = own[mode, 1, 1] + factor * maybe_own[mode, 1, 1] + high * high
                rn = own[mode, 0, 1] + factor * maybe_own[mode, 0, 1] + correlations[row, kind] * wide * high
                r, n = values[mode, 0] - means[row, kind, 0], values[mode, 1] - means[row, kind, 1]
                square, determinant = nn * r * r - 2 * rn * r * n + rr * n * n, rr * nn - rn * rn
                if square < 100 * determinant:
                    height = shares[row, kind] / (2 * math.pi * math.sqrt(determinant))
                    density += height * math.exp(-square / (2 * determinant))
            sums[owners[mode]] += weights[mode] * density
        for start in range(0, len(sums), 8):
            totals[row] += math.log(sums[start : start + 8].prod() + 1e-300)
    return totals
