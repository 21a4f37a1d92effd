"""From minima to what the sampler starts with: Laplace's approximation to each, and its ridge."""

from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.target import Target
from bayeslens.model.parameters import PARAMETERS
from bayeslens.search.descent import LeastSquares
from bayeslens.search.minima import WORTH_KEEPING, Minima, strides
from bayeslens.search.whole import Anchored

MOST_MODES = 96
LIGHTEST = 1e-7  # beside the heaviest, the least weight of a mode that is kept
MOST_RIDGES = 5  # that are traced
MOST_SHARP = 2
SHARP = 0.025  # the sd of beta, in radians, below which the aperture's edge shows
TRACED_ABOVE = 0.02  # the weight that makes a ridge worth tracing
EDGED_ABOVE = 0.01  # and that gives a narrower aperture a ridge of its own
APART = 7.0  # sd, beyond which a mode is on another ridge
TRACERS = 80  # points that trace a ridge
TRACING_STEPS = 4
RIPPLE_STEP = 0.003  # in beta, a small part of the finest ripple
STRAIGHT = 1e3  # the scale of a coordinate along which no ridge curves


@dataclass(frozen=True)
class Ridge:
    """Modes that are one sphere but for beta, heaviest first, in the coordinates.

    Attributes:
        weights: Each mode's share of the whole posterior.
        floor: Points (n, free) spread along the valley of the first mode as its draws will be, or none.
        scales: The distance along each coordinate over which a valley may curve.
    """

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    floor: np.ndarray
    scales: np.ndarray


def ridges(fit: Anchored, minima: Minima, target: Target) -> list[Ridge]:
    """Heaviest first."""
    means = minima.points[minima.costs < minima.costs[0] + WORTH_KEEPING][:MOST_MODES]
    curvatures = fit.squares.curvature(means)
    names = np.array(fit.problem.priors.names)
    if "beta" in names:
        _add_ripple(fit, means, curvatures)
    covariances = np.linalg.inv(curvatures)
    logs = sum(target(means)) + np.linalg.slogdet(covariances)[1] / 2
    weights = np.exp(logs - logs.max())
    waiting = weights.argsort(kind="stable")[::-1][: (weights > LIGHTEST).sum()]
    weights /= weights.sum()

    is_beta, found = names == "beta", list[Ridge]()
    while len(waiting):
        head = waiting[0]
        sds = np.sqrt(np.diag(covariances[head]))
        # An aperture whose edge shows in the window is a ridge of its own, apart from the plateau beyond it.
        sharp = len(found) < MOST_SHARP and (sds[is_beta] < SHARP).all()
        # A narrow mode that lies within the reach of a wide one is another sphere all the same.
        narrower = np.minimum(sds, np.sqrt(np.einsum("nii->ni", covariances[waiting])))
        # So is a narrower aperture than the plateau's, if its edge shows and it has weight: its valley bends
        # another way.
        edged = (
            (narrower[:, is_beta] < SHARP) & (sds[is_beta] >= SHARP) & (weights[waiting, None] > EDGED_ABOVE)
        )
        edged &= means[waiting][:, is_beta] < means[head, is_beta]
        narrower[:, is_beta] = np.where(sharp | edged, SHARP / 3, np.inf)
        apart = np.abs(means[waiting] - means[head]) / narrower
        own = (apart.max(axis=1) < APART) | (len(found) == MOST_RIDGES)
        rows, waiting = waiting[own], waiting[~own]
        held = ("x", "y") if sharp else ("x", "y", "beta")
        scales = np.where(np.isin(names, held), STRAIGHT, strides(fit.problem))
        traced = len(found) < MOST_RIDGES and weights[rows].sum() > TRACED_ABOVE
        floor = _trace(fit.squares.holding(*held), means[head]) if traced else means[:0]
        found.append(Ridge(weights[rows], means[rows], covariances[rows], floor, scales))
    return found


def heaviest(ridges: list[Ridge]) -> np.ndarray:
    """The first mode of the ridge that has most weight. The highest peak may be too narrow to matter."""
    return max(ridges, key=lambda ridge: ridge.weights.sum()).means[0]


def _add_ripple(fit: Anchored, means: np.ndarray, curvatures: np.ndarray) -> None:
    """Put the true curvature in beta into `curvatures`.

    The local minima in beta are a faint wave beating with the noise, which the Jacobian alone does not see.
    """
    axis = fit.problem.priors.names.index("beta")
    steps = np.minimum(curvatures[:, axis, axis] ** -0.5, RIPPLE_STEP)
    sides = np.tile(means, (3, 1, 1))
    sides[..., axis] = np.clip(sides[..., axis] + np.outer([-1, 0, 1], steps), *PARAMETERS["beta"].limits)
    below, at, above = fit.squares.cost(sides.reshape(-1, means.shape[1])).reshape(3, -1)
    curvatures[:, axis, axis] = np.maximum(curvatures[:, axis, axis], ((below + above) / 2 - at) / steps**2)


def _trace(squares: LeastSquares, mean: np.ndarray) -> np.ndarray:
    """Randomize-then-optimize (Bardsley et al., 2014).

    Each draw of Laplace's approximation leaves a curved valley. It is moved back, to where the model gives
    the residual that a straight valley would have given.
    """
    box, moving, random = squares.coordinates, squares.moving, np.random.default_rng(0)
    if len(moving) < 2:
        return mean[None][:0]
    spread = np.linalg.cholesky(np.linalg.inv(squares.curvature(mean[None])[0]))
    drawn = np.tile(mean, (TRACERS, 1))
    drawn[:, moving] += random.standard_normal((TRACERS, len(moving))) @ spread.T
    at_mean = squares.residuals(mean[None])
    wanted = at_mean + (drawn - mean)[:, moving] @ squares.jacobian(mean[None], at_mean)[0]

    points = drawn.clip(box.low, box.high)
    for _ in range(TRACING_STEPS):
        residuals = squares.residuals(points)
        jacobian = squares.jacobian(points, residuals)
        slope = (jacobian @ (residuals - wanted)[..., None])[..., 0] + ((points - drawn) @ box.precision)[
            :, moving
        ]
        points[:, moving] -= np.linalg.solve(squares.curvature(points, jacobian), slope[..., None])[..., 0]
        points = points.clip(box.low, box.high)
    return points[squares.cost(points) < squares.cost(mean[None]) + 2 * WORTH_KEEPING]
