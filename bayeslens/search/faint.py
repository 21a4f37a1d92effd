"""A second look for a faint sphere, among the small ones near the focus.

Their holograms are a spot or two. The sketch takes noise for white, and in speckle it prefers any sphere
whose rings follow it. So these are tried on the whole window, under the run's own noise.
"""

import numpy as np
from scipy.stats import qmc

from bayeslens.model.scene import Scenes
from bayeslens.search.coatings import resized
from bayeslens.search.minima import WORTH_KEEPING, Minima, promising, spheres_among, winnow
from bayeslens.search.settling import settle
from bayeslens.search.whole import WholeFit

FAINT = 150.0  # twice the signal-to-noise ratio up to which speckle has misled the sketch
TRIED, FOLLOWED = 1024, 40
# From and to, of kz, the logarithms of k × radius and of the delay, beta and alpha.
BOX = np.array([[-25, 25], np.log([2, 14]), np.log([0.2, 5]), [0.4, 1.2], [0.5, 1.3]]).T


def reconsider(fit: WholeFit, minima: Minima) -> tuple[WholeFit, Minima]:
    """The same, or settled anew if one of those spheres may matter and was not known."""
    problem = fit.problem
    (model,) = problem.kernel.holograms(problem.scenes(fit.reference))
    signal = problem.level * (model - 1)
    if signal @ fit.space.noise.weigh(signal[None])[0] > FAINT**2 * fit.variance:
        return fit, minima

    usual = problem.scenes(problem.coordinates.middle).moved_to(fit.centre)
    points = problem.points(small_spheres(usual))
    found = winnow(fit, points[fit.squares.cost(points).argsort()[:FOLLOWED]])

    known, others = (each.points[each.costs < minima.costs[0] + WORTH_KEEPING] for each in (minima, found))
    known, pooled = spheres_among(problem, known), np.vstack([known, others])
    if len(spheres_among(problem, pooled)) == len(known):
        return fit, minima
    return settle(problem, fit.space, promising(problem, pooled[fit.squares.cost(pooled).argsort()]))


def small_spheres(usual: Scenes) -> Scenes:
    """Many near the focus, at the place of one `usual` scene."""
    k, medium = usual.microscope.wavenumber[0], usual.microscope.medium_index[0]
    height, size, delay, beta, alpha = qmc.scale(qmc.Sobol(5, scramble=False).random(TRIED), *BOX).T
    index = medium * (1 + np.exp(delay - size) / 2)
    return resized(usual, np.exp(size) / k, index).replace(z=height / k, beta=beta, alpha=alpha)
