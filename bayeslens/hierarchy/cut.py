"""A frame fitted with what it shares held still.

If each frame could adjust the microscope, the steps between frames would carry that adjustment's noise. So
all are held at one value, and the error of that value is added afterwards, alike in every frame, to first
order. This is a *cut* posterior (Plummer, 2015).
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from bayeslens.hierarchy.joint import Joint
from bayeslens.hierarchy.learning import alike, learn, observations_of
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import Spec
from bayeslens.outcomes import Learned, Look, Shared
from bayeslens.priors.correlated import Correlated, central_value
from bayeslens.search.found import Found
from bayeslens.search.whole import WholeFit


def held(loose: Problem) -> Problem:
    """The same, with its correlated parameters fixed at their central values."""
    priors = loose.priors
    fixed: dict[str, Spec] = {n: {"fixed": central_value(priors.specs[n])} for n in priors.correlated.names}
    return loose.with_priors(priors.replaced(fixed))


def loosened(found: Found, loose: Problem) -> Problem:
    """The `loose` problem, with the hypotheses and the asymmetry that the `held` one's search took up."""
    own = found.fit.problem
    freed = {name: own.priors.specs[name] for name in own.priors.free if name not in loose.priors.free}
    return own.with_priors(loose.priors.replaced(freed))


def shared_by(found: Found, loose: Problem, doubts: dict[str, str]) -> Shared:
    """How the best fit that was `found` for the `held` problem moves with what is held."""
    priors, names = loose.priors, loose.priors.correlated.names
    point = loose.points(found.target.problem.scenes(found.modes.heaviest))[0]
    slopes = _slopes(Joint([WholeFit.about(loose, found.fit.density, point)], names), [point], len(names))
    own = [name for name in priors.names if name not in names]
    return Shared(
        specs={name: priors.specs[name] for name in names},
        hidden=[name for name in priors.hidden if name in names],
        slopes={
            name: dict(zip(names, row, strict=True)) for name, row in zip(own, slopes.tolist(), strict=True)
        },
        doubts=doubts,
        of_coma=_of_held_coma(found.fit.problem),
    )


def _of_held_coma(problem: Problem) -> dict[str, float]:
    if not (problem.asymmetry and problem.known_asymmetry):
        return {}
    variances = np.array([sd**2 for _, sd in problem.known_asymmetry.values()]) @ problem.asymmetry.moves**2
    sds = zip("xy", np.sqrt(variances) / problem.hologram.optics.wavenumber, strict=True)
    return {name: float(sd) for name, sd in sds if name in problem.priors.free}


def one_sphere(loose: Sequence[Problem], looks: Sequence[Look], sphere: Sequence[str]) -> Learned:
    """The `sphere`'s parameters from several frames, with a `predictive` prior that has the microscope too.

    Args:
        looks: Of the `held` problems.
    """
    loose = alike(loose, looks)
    observations = observations_of([held(problem) for problem in loose], looks)
    learned, microscope = learn(observations, sphere), loose[0].priors.correlated
    sphere, fits = list(learned.typical), []
    for problem, observation, member in zip(loose, observations, learned.members, strict=True):
        if member.together:
            theta = np.array([[value for value, _ in member.together.values()]])
            point = problem.points(observation.problem.priors.scenes(theta))[0]
            corrected = observation.problem.with_priors(problem.priors)
            fits.append(WholeFit.about(corrected, observation.density, point))
    joint = Joint(fits, (*microscope.names, *sphere), weight=learned.independent / len(fits))
    slopes = _slopes(joint, [fit.reference for fit in fits], len(microscope.names))[: len(sphere)]

    given, across = Correlated.among(learned.typical), slopes @ microscope.covariance
    covariance = np.block([[microscope.covariance, across.T], [across, given.covariance + across @ slopes.T]])
    whole = Correlated(joint.shared, np.hstack([microscope.mean, given.mean]), covariance)
    return dataclasses.replace(learned, predictive=loose[0].coordinates.specs(whole))


def _slopes(joint: Joint, points: Sequence[np.ndarray], count: int) -> np.ndarray:
    """How the best values of the other joint coordinates change with the first `count`: (others, count)."""
    rows = [point[None] for point in points]
    (curvature,) = joint.squares.curvature(joint.join(joint.shared_of(rows[0]), rows))
    return -np.linalg.solve(curvature[count:, count:], curvature[count:, :count])
