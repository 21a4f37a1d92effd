"""Why many holograms are worth less than their number: their microscopes differ, and their errors agree."""

from collections.abc import Mapping

import numpy as np

from bayeslens.hierarchy.joint import Joint
from bayeslens.search.whole import WholeFit

# Each scatter has a half-Cauchy prior (Gelman, 2006), at these shares of an unknown microscope's width.
SHARES = np.geomspace(0.002, 1.0, 16)
SCALE = 0.04
_PRIOR = SHARES / (1 + (SHARES / SCALE) ** 2)
USUAL = float(np.sqrt(np.average(SHARES**2, weights=_PRIOR)))


def scatters(joint: Joint, point: np.ndarray, widths: Mapping[str, float]) -> dict[str, float]:
    """The root mean square of each one's posterior, with the others at theirs and the model linear.

    That, and not the likeliest value, is what gives the next sphere the right variance.
    """
    (curvature,), (slope,) = joint.squares.quadratic(point[None])
    found = np.array(list(joint.scatter.values()))
    for _ in range(3):
        for place, (name, columns) in enumerate(zip(joint.scatter, joint.departures.T, strict=True)):
            # Only this one's departures change their prior, so all the rest is integrated out once.
            covariance = np.linalg.inv(curvature)
            means = (point - covariance @ slope)[columns]
            variances, axes = np.linalg.eigh(covariance[np.ix_(columns, columns)])
            tried = SHARES * widths[name]
            added = tried[:, None] ** -2 - found[place] ** -2
            growth = np.maximum(1 + added * variances, 1e-12)
            logs = -(added * (means @ axes) ** 2 / growth + np.log(growth)).sum(axis=1) / 2
            logs -= len(columns) * np.log(tried)
            new = np.sqrt(np.average(tried**2, weights=_PRIOR * np.exp(logs - logs.max())))
            curvature[columns, columns] += new**-2 - found[place] ** -2
            slope[columns] += (new**-2 - found[place] ** -2) * point[columns]
            found[place] = new
    return dict(zip(joint.scatter, found.tolist(), strict=True))


def independent(fits: list[WholeFit]) -> float:
    """How many independent holograms these are worth, by Kish's design effect.

    Like spheres share the model's error, and a stuck one its speckle. The part that a fit takes up cannot be
    seen, so it is taken to be as alike as the part that it leaves.
    """
    rings = [_rings(fit) for fit in fits]
    left = np.array([each[: min(map(len, rings))] for each in rings])
    left /= np.linalg.norm(left, axis=1, keepdims=True) + 1e-300
    return len(fits) / max(float((left @ left.T).sum()) / len(fits), 1.0)


def _rings(fit: WholeFit) -> np.ndarray:
    """The residual's mean in each narrow ring, over the sd that white noise would give it."""
    problem = fit.problem
    model = problem.valid * fit.image(fit.reference)
    residual = problem.data - model * (problem.data @ model) / (model @ model)
    ring = (problem.raster.distances(fit.centre) / 1.5).astype(np.intp)
    return np.bincount(ring, residual) / np.sqrt(np.bincount(ring, problem.valid).clip(1))
