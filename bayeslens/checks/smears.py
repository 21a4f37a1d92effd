"""Signs that the hologram is smeared in a way that no term of the microscope follows."""

import numpy as np

from bayeslens.likelihood.problem import Problem
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Cause
from bayeslens.search.laplace import Modes
from bayeslens.search.whole import WholeFit

# Shares of the sphere's power. Real spheres show up to 0.001, and fits go wrong from ten times these.
MOST_INTERLACE, MOST_MOTION = 0.04, 0.02
CHANCE = 40.0  # the χ² that noise may give either pattern
# A blur of σ is an apodization of (kσ)² to the fringes, but not to the scattered light's own intensity.
DOUBTFUL_APODIZATION, MOST_APODIZATION = 4.0, 12.0
MATTERS = 0.1  # the share of the posterior that may be sharp
NEEDED = 4.0  # the χ² that the blur must be worth
NUDGE = 0.3  # in u, of the finite differences


def of_the_camera(problem: Problem, best: Scenes, significance: float) -> Cause | None:
    """`significance` is the sphere's signal-to-noise ratio."""
    interlace, motion = _shares(problem, best)
    by_chance = CHANCE / significance**2
    if interlace > max(MOST_INTERLACE, by_chance):
        return "interlace"
    return "motion" if motion > max(MOST_MOTION, by_chance) else None


def blurred(best: Scenes, more_than_noise: bool = False) -> bool:
    """Whether the fit takes a blur for an apodization. Less will do if it leaves `more_than_noise`."""
    return bool(
        best.microscope.apodization[0] > (DOUBTFUL_APODIZATION if more_than_noise else MOST_APODIZATION)
    )


def needs_blur(fit: WholeFit, modes: Modes, more_than_noise: bool) -> bool:
    """Whether every mode that matters is `blurred`, and the least so fits worse if it is not.

    A small sphere's valley reaches far into the prior's tail, and its modes may lie anywhere on it.
    """
    problem, squares = fit.problem, fit.squares.holding("apodization")
    scenes = problem.scenes(modes.means)
    order = scenes.microscope.apodization.argsort()
    best = scenes[order[modes.weights[order].cumsum().searchsorted(MATTERS)]]
    if not blurred(best, more_than_noise):
        return False
    point = problem.points(best)
    (cost,) = squares.cost(point)
    for apodization in np.geomspace(best.microscope.apodization[0], DOUBTFUL_APODIZATION, 4)[1:]:
        point, (sharper,) = squares.descend(
            problem.points(problem.scenes(point).replace(apodization=apodization)), 6, 1e-2
        )
    return bool(sharper > cost + NEEDED)


def _shares(problem: Problem, best: Scenes) -> tuple[float, float]:
    """The shares of the sphere's power that interlace explains in the residual, and that motion does.

    To first order, the two fields of an interlaced frame are the model moved in opposite directions. Motion
    adds the model's second derivative along its path, and only the part that has a direction is counted.
    """
    moves = np.array([(across, down) for down in (-1, 0, 1) for across in (-1, 0, 1)])
    centres = best.centres + moves * NUDGE / problem.hologram.optics.wavenumber
    profile = problem.kernel.profiles(best, problem.raster.panels_for(centres))
    images = problem.valid * problem.raster.render(np.repeat(profile, len(moves), axis=0), centres)
    (top_left, top, top_right), (left, model, right), (low_left, low, low_right) = images.reshape(3, 3, -1)
    residual = problem.data * (model @ model) / (model @ problem.data) - model
    power = problem.valid @ (model - 1) ** 2 + 1e-30

    rows, columns = problem.raster.shape
    field = np.repeat((-1.0) ** np.arange(rows), columns)
    interlace = np.array([right - left, low - top]) * field
    motion = np.array([right + left - low - top, top_left + low_right - top_right - low_left])
    return _explained(interlace, residual) / power, _explained(motion, residual) / power


def _explained(patterns: np.ndarray, residual: np.ndarray) -> float:
    return float(np.linalg.lstsq(patterns.T, residual)[0] @ patterns @ residual)
