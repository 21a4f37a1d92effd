"""The motion that all particles share along one axis, as when a stage sways, and each one's own.

    step of particle p = vₚ Δt + step of the sway + its own step,     of variance Vₚ Δt

The sway is fitted by weighted least squares, with no assumption on its spectrum. A particle's own steps are
then its studentised residuals: they are scaled up by 1 / √(1 − leverage), since it pulls the fit its way. The
weights 1 / Vₚ are those of a one-factor model (Lawley and Maxwell, 1971), so a stuck sphere counts most. Two
particles leave it uncertain whose steps are whose, and that error is passed on.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from bayeslens.tracking.motion import FEWEST_POSITIONS, Steadied
from bayeslens.tracking.steps import Series

FALSE_ALARMS = 0.001  # of the axes along which the particles are independent
_FEWEST_SUMS = 8  # of a particle's steps, for a slower sway to be sought in them
_HISTORY = 8  # steps, at most, from which the sway's next is predicted
_UNLIKE = 1.5  # the prior sd of log Vₚ among the particles
_SLIGHT = 1e-6  # a weight that only settles what the data leave open


@dataclass(frozen=True, eq=False)
class Sway:
    """Its `path` in µm at these `times`, with no net drift, and the `own` motion of each particle."""

    times: np.ndarray
    path: np.ndarray
    own: dict[int, Steadied]


def find_sway(particles: Mapping[int, Series]) -> Sway | None:
    """None unless their steps are correlated. Frames in which a particle is alone are left out."""
    while particles:
        times, counts = np.unique(np.concatenate([p.times for p in particles.values()]), return_counts=True)
        if (counts > 1).all():
            steps = _Steps(dict(particles), times)
            return steps.sway() if steps.are_correlated() else None
        shared = {n: p[counts[np.searchsorted(times, p.times)] > 1] for n, p in particles.items()}
        particles = {number: each for number, each in shared.items() if len(each.times) >= FEWEST_POSITIONS}
    return None


class _Steps:
    """Every step of every particle: its `owner`, and the places in `times` of its `start` and its `end`."""

    def __init__(self, particles: dict[int, Series], times: np.ndarray) -> None:
        self.particles, self.times = particles, times
        places = [np.searchsorted(times, each.times) for each in particles.values()]
        self.counts = np.array([len(each) - 1 for each in places])
        self.owner = np.repeat(np.arange(len(places)), self.counts)
        self.start, self.end = (np.concatenate([each[at] for each in places]) for at in np.s_[:-1, 1:])
        self.lags = times[self.end] - times[self.start]
        moves = np.concatenate([np.diff(each.positions) for each in particles.values()])
        self.velocities = np.bincount(self.owner, moves) / np.bincount(self.owner, self.lags)
        self.moves = moves - self.velocities[self.owner] * self.lags

    def are_correlated(self) -> bool:
        """By the variance of their sum, over single steps and over longer ones, against χ²."""
        lengths = [1]
        while 4 * lengths[-1] * _FEWEST_SUMS <= np.median(self.counts):
            lengths.append(4 * lengths[-1])
        return min(map(self._chance, lengths)) < FALSE_ALARMS / len(lengths)

    def _chance(self, length: int) -> float:
        cells, cell = np.unique(self.owner * len(self.times) + self.start // length, return_inverse=True)
        owner, block = np.divmod(cells, len(self.times))
        sums = np.bincount(cell, self.moves) / np.sqrt(np.bincount(cell, self.lags))
        sizes = np.sqrt(np.bincount(owner, sums**2) / np.bincount(owner))[owner]
        scores = np.divide(sums, sizes, out=np.zeros_like(sums), where=sizes > 0)
        present = np.bincount(block)
        if not (pairs := present @ (present - 1)):
            return 1.0
        scale = pairs / len(scores)
        return float(chdtrc(len(scores) / scale, (np.bincount(block, scores) ** 2).sum() / scale))

    def sway(self) -> Sway:
        variances, errors = self._variances(*self._fit(np.ones(len(self.counts))))
        path, residuals = self._fit(1 / variances)
        weights = 1 / variances[self.owner]
        totals = self._sum_over_time(weights)
        leverages = self._mean_by_particle(weights / totals[self.start])
        noises = np.array([np.median(each.noise_sds) ** 2 for each in self.particles.values()])
        noise_of_path = (
            self._sum_over_time(weights**2 * noises[self.owner])[self.start] / totals[self.start] ** 2
        )
        noises_of_path = self._mean_by_particle(noise_of_path)

        own = {}
        steps = np.split(residuals, np.cumsum(self.counts)[:-1])
        for place, (number, series) in enumerate(self.particles.items()):
            kept = max(1 - leverages[place], _SLIGHT)
            walk = np.append(0, np.cumsum(steps[place])) / math.sqrt(kept)
            line = series.positions[0] + self.velocities[place] * (series.times - series.times[0])
            noise = max(2 * kept - 1 + noises_of_path[place] / noises[place], kept**2) / kept
            sds = (each * math.sqrt(noise) for each in (series.sds, series.noise_sds))
            # A length has half the relative error of a variance.
            own[number] = Steadied(Series(series.times, line + walk, *sds), errors[place] / 2)
        return Sway(self.times, path, own)

    def _mean_by_particle(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values) / self.counts

    def _sum_over_time(self, values: np.ndarray) -> np.ndarray:
        """For each time, over the steps that span the lag after it."""
        size = len(self.times)
        return np.cumsum(np.bincount(self.start, values, size) - np.bincount(self.end, values, size))

    def _fit(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sway's path, and each step's residual."""
        from scipy.sparse.linalg import spsolve

        size, usual = len(self.times), np.median(self.lags)
        places, owners = sparse.eye_array(size, format="csr"), sparse.eye_array(len(weights), format="csr")
        drifts = owners[self.owner] * (self.lags / usual)[:, None]
        design = sparse.hstack([(places[self.end] - places[self.start])[:, 1:], drifts], format="csr")
        weighted = design.T * (weights[self.owner] / weights.mean() * usual / self.lags)
        moves = (places[1:] - places[:-1])[:, 1:]
        stillness = (moves.T * (usual / np.diff(self.times))) @ moves
        normal = weighted @ design + _SLIGHT * sparse.block_diag([stillness, 0 * owners])
        solution = spsolve(normal.tocsc(), weighted @ self.moves)
        return np.append(0, solution[: size - 1]), self.moves - design @ solution

    def _variances(self, path: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each particle's V, and the relative error that it has beyond that of a sample's variance."""
        from scipy.optimize import minimize

        single = self.end == self.start + 1
        owner, slot, count = self.owner[single], self.start[single], len(self.counts)
        # The less of the sway is left in the steps, the better they tell whose is the rest.
        steps = residuals[single] / np.sqrt(self.lags[single])
        steps += _unforeseen(np.diff(path) / np.sqrt(np.diff(self.times)))[slot]
        usual = np.mean(residuals**2 / self.lags) + _SLIGHT * np.mean(steps**2)
        steps /= math.sqrt(usual)

        def parts(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Each step's weight, and for each lag the variance of the sway's step, given the particles'."""
            weights = np.exp(-logs[owner])
            return weights, 1 / (np.exp(-logs[-1]) + np.bincount(slot, weights))

        def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
            """−2 log posterior of the log Vₚ and, last, the log of the sway's variance; and its gradient."""
            weights, left = parts(logs)
            sway = left * np.bincount(slot, weights * steps)
            apart = (logs[:-1] - logs[:-1].mean()) / _UNLIKE
            value = logs[owner].sum() + (logs[-1] - np.log(left)).sum() + apart @ apart
            value += weights @ (steps * (steps - sway[slot]))
            own = np.bincount(owner, 1 - weights * ((steps - sway[slot]) ** 2 + left[slot]), count)
            shared = (1 - np.exp(-logs[-1]) * (sway**2 + left)).sum()
            return value, np.append(own + 2 * apart / _UNLIKE, shared)

        start = np.append(np.zeros(count), math.log(np.mean(steps**2)))
        bounds = [(math.log(_SLIGHT), -math.log(_SLIGHT))] * len(start)
        logs = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x

        # Fisher's information on the logarithms, from the squares of the inverse covariance's elements.
        weights, left = parts(logs)
        leverages, prior_share = weights * left[slot], left * np.exp(-logs[-1])
        table = sparse.hstack(
            [sparse.coo_array((leverages, (slot, owner)), (len(left), count)), prior_share[:, None]]
        )
        alone = np.append(np.bincount(owner, 1 - 2 * leverages, count), (1 - 2 * prior_share).sum())
        information = ((table.T @ table).toarray() + np.diag(alone + _SLIGHT)) / 2
        excess = np.diag(np.linalg.inv(information))[:-1] - 2 / self.counts
        return usual * np.exp(logs[:-1]), np.sqrt(np.maximum(excess, 0))


def _unforeseen(steps: np.ndarray) -> np.ndarray:
    """Less what an autoregression predicts of each from those before it."""
    if not (order := min(_HISTORY, len(steps) // (2 * _HISTORY))):
        return steps
    past = np.lib.stride_tricks.sliding_window_view(np.append(np.zeros(order), steps[:-1]), order)
    return steps - past @ np.linalg.lstsq(past, steps)[0]
