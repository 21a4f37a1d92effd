"""Whether the best fit deserves belief: is there a sphere, and is it all that there is?"""

import math

import numpy as np

from bayeslens.likelihood.noise import Learned, uncorrelated
from bayeslens.likelihood.pixels import Likelihood
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import parameters_of
from bayeslens.model.scene import Scenes
from bayeslens.search.fit import Fit, Mirror, Trail
from bayeslens.search.mirror import Verdict

# The best of all spheres reaches a signal-to-noise ratio of about 5.5 in white noise. Speckle has few
# independent patches from which to judge its strength, so it needs more.
LEAST_SIGNIFICANCE = (7.0, 10.0)
# Single real spheres leave up to about 0.07, and touching pairs 0.3 or more.
MOST_UNEXPLAINED = 0.15
RING = 2.5  # the width of a ring, in u


def describe(problem: Problem, learned: Learned, verdict: Verdict | None, trail: Trail) -> Fit:
    sphere, names = problem.scenes(learned.point), parameters_of(problem.model)
    significance, unexplained = (
        _significance(problem, learned, sphere),
        _unexplained(problem, learned, sphere),
    )
    no_sphere = bool(
        significance < np.interp(learned.noise.variances.max(initial=1), (2, 10), LEAST_SIGNIFICANCE)
    )
    return Fit(
        best=sphere.named(names),
        widening=_widening(problem, learned) if problem.noise == "correlated" else {},
        significance=significance,
        no_sphere=no_sphere,
        unexplained=unexplained,
        misfit=unexplained > MOST_UNEXPLAINED and not no_sphere,
        trail=trail,
        mirror=Mirror(verdict.mirror.named(names), float(verdict.aberration), bool(verdict.side))
        if verdict
        else None,
    )


def _widening(problem: Problem, learned: Learned) -> dict[str, float]:
    white = learned.covariance(problem, uncorrelated(problem.valid))
    ratios = np.sqrt(np.diag(learned.covariance(problem, learned.noise)) / np.diag(white))
    return dict(zip(problem.priors.names, ratios.tolist(), strict=True))


def _significance(problem: Problem, learned: Learned, sphere: Scenes) -> float:
    pair = Scenes.joined([sphere, sphere.replace(alpha=0)])
    with_sphere, without = Likelihood(problem, learned.noise)(pair)
    return math.sqrt(max(2 * (with_sphere - without), 0))


def _unexplained(problem: Problem, learned: Learned, sphere: Scenes) -> float:
    """The power of the structure left in the residual, as a share of the sphere's own."""
    across, down = problem.raster.offsets(*sphere.centres[0])
    place = (across + 1j * down[:, None]).astype(np.complex64).ravel()
    ring = (np.abs(place) / RING).astype(np.intp)
    counts = np.bincount(ring, problem.valid) + 1e-9
    signal = np.bincount(ring, problem.valid * (learned.tangents[0] - 1) ** 2) + 1e-30

    # A cluster or an ellipsoid leaves rings with 2, 3 or 4 lobes, and wrong optics leave plain rings. Noise
    # feeds every number of lobes alike. One lobe is left out, since uneven illumination makes that.
    powers, wave, turn = [], learned.residual.astype(np.complex64), place / (np.abs(place) + 1e-9)
    for lobes in range(9):
        sums = np.bincount(ring, wave.real) ** 2 + np.bincount(ring, wave.imag) ** 2
        powers.append((2 if lobes else 1) * (sums / counts).sum())
        wave *= turn
    lobed = (max(powers[0], *powers[2:5]) - 3 * np.median(powers[1:])) / signal.sum()

    # Anything else shows as a residual that is far larger at the sphere than away from it.
    squares = np.bincount(ring, learned.noise.weights * learned.residual**2)
    inner = signal.cumsum() - signal < 0.7 * signal.sum()
    elsewhere = squares[~inner].sum() / max(counts[~inner].sum(), 1)
    local = (squares[inner].sum() - 3 * elsewhere * counts[inner].sum()) / signal[inner].sum()
    return float(max(lobed, local / 3, 0))
