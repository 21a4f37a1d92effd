"""A hierarchical model: the joint posterior of what several holograms share.

p(shared) × Π p(ownᵢ) p(departureᵢ | scatter) p(pixelsᵢ | shared + departureᵢ, ownᵢ)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeslens.hierarchy import integration, scatter
from bayeslens.hierarchy.assembly import assemble
from bayeslens.hierarchy.joint import Joint
from bayeslens.likelihood import noise
from bayeslens.likelihood.asymmetry import SDS
from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import CONSTANTS, owned_by
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import DISAGREES, Estimates, Fit, Learned, Look, Member
from bayeslens.priors import defaults
from bayeslens.priors.coordinates import Coordinates
from bayeslens.priors.correlated import Correlated
from bayeslens.priors.distributions import Priors
from bayeslens.search import asymmetry, hypotheses
from bayeslens.search.centre import find_centre
from bayeslens.search.found import Found
from bayeslens.search.laplace import estimates_at, estimates_of
from bayeslens.search.minima import SAME_SPHERE, spheres_among
from bayeslens.search.whole import WholeFit, refined

MODES = 6  # of one hologram, from which a joint fit may start
SOLUTIONS = 3  # that are compared
RIVAL = 0.03  # the weight from which another solution is reported
OUTLYING = 4.0  # times the median loss, beyond which a hologram that loses decisively is left out
ATTEMPTS = 3
FEWEST_KEPT = 0.65  # if more than the rest disagree, the fault is as likely the solution's


def look(found: Found, verdict: Fit) -> Look:
    """What a joint fit needs of one hologram's own search."""
    problem, trail = found.target.problem, verdict.trail
    sides = [Scenes.of(problem.hologram.optics, values) for values in (trail.spheres if trail else ())]
    # The inner rings' best come next, since the model's error may have misled the whole window's.
    points = np.vstack([found.fit.reference, *map(problem.points, sides), found.modes.means])
    scenes = problem.scenes(spheres_among(problem, points, SAME_SPHERE)[:MODES])
    return Look(verdict, [scenes[row].named(problem.priors.specs) for row in range(len(scenes))])


class Observation:
    """One hologram, with its lens's asymmetry taken out, its noise learned and its own modes known."""

    def __init__(self, problem: Problem, seen: Look) -> None:
        scenes = Scenes.joined(Scenes.of(problem.hologram.optics, values) for values in seen.scenes)
        (centre,) = centres = find_centre(problem)[None]
        if problem.priors.imperfect:
            problem = problem.corrected_for(found := asymmetry.fitted(problem, scenes[0].moved_to(centres)))
            (centre,) = found.scene.centres
        self.problem, self.density = problem, Density(problem, noise.learn(problem, centre))
        best = refined(problem, self.density, scenes[0]).best  # its own search may have had other priors
        self.modes = problem.points(Scenes.joined([best, scenes[1:]]).moved_to(best.centres))
        self.alone = self.fit_at(self.modes[0])

    def fit_at(self, point: np.ndarray) -> WholeFit:
        return WholeFit.about(self.problem, self.density, point)

    def log_likelihood(self, point: np.ndarray) -> float:
        return float(self.alone.form.by_pixels(self.problem.scenes(point))[0])


def alike(problems: Sequence[Problem], looks: Sequence[Look]) -> list[Problem]:
    """Each with a blur, and with absorption, if most of them showed that alone. They then have one prior."""

    def most_have(name: str) -> bool:
        return bool(np.mean([abs(each.scenes[0].get(name, 0.0)) > defaults.TRACE for each in looks]) > 0.5)

    blurred, absorbing = most_have("blur"), most_have("absorption")
    return [hypotheses.assuming(each, blurred=blurred, absorbing=absorbing) for each in problems]


def observations_of(problems: Sequence[Problem], looks: Sequence[Look]) -> list[Observation]:
    return [Observation(*pair) for pair in zip(alike(problems, looks), looks, strict=True)]


@dataclass(frozen=True)
class Solution:
    """A joint minimum, the fit that is made about it, and the log-likelihood of each hologram."""

    joint: Joint
    point: np.ndarray
    log_likelihoods: np.ndarray

    @property
    def height(self) -> float:
        (cost,) = self.joint.squares.box.cost(self.point[None])
        return float(self.joint.weight * self.log_likelihoods.sum() - cost / 2)


def learn(observations: Sequence[Observation], shared: Sequence[str]) -> Learned:
    """Holograms that disagree with the rest are left out. The `shared` parameters must be free."""
    shared = _shared_by_all(observations, shared)
    widths, losses = _widths(observations[0].problem, shared), np.zeros(len(observations))
    kept = np.arange(len(observations))
    for attempt in range(ATTEMPTS):
        used = [observations[place] for place in kept.tolist()]
        minima, solutions = _solve(used, shared, widths)
        losses[kept] = _losses(used, solutions[0])
        agreeing = losses[kept] < max(DISAGREES, OUTLYING * np.median(losses[kept]))
        if agreeing.all() or attempt == ATTEMPTS - 1 or agreeing.sum() < FEWEST_KEPT * len(observations):
            break
        kept = kept[agreeing]

    best, fits = solutions[0], list(solutions[0].joint.fits)
    sds, worth = scatter.scatters(best.joint, best.point, widths), scatter.independent(fits)
    joint = Joint(fits, shared, sds, worth / len(fits))
    like = [point for point in minima if _same_spheres(joint, point, best.point)]
    starts, costs = joint.squares.descend(np.array([best.point, *like]), 12, damping=1e-5)
    centre, moments = integration.integrate(joint, starts[costs.argsort()])
    common = _without_scatter(joint, centre)

    # The solutions were compared before it was known how little each hologram counts.
    heights = np.array([each.height for each in solutions]) * joint.weight
    weights, count = special.softmax(heights), len(shared)
    offsets = np.array([centre, *(each.point for each in solutions[1:])])[:, :count] - common
    moments = moments + (offsets.T * [1, *weights[1:]]) @ offsets

    box, first = used[0].problem.coordinates, joint.split(centre)[0]
    spread = np.diag([sds.get(name, 0.0) ** 2 for name in shared])
    between = estimates_at(box, joint.under(common[None], first[None])[0, 0], sds)
    covariances = joint.split_covariance(np.linalg.inv(joint.squares.curvature(centre[None])[0]))
    together = dict(zip(kept.tolist(), zip(joint.split(centre), covariances, strict=True), strict=True))
    agreed = dict(zip(kept.tolist(), zip(fits, best.joint.split(best.point), strict=True), strict=True))
    return Learned(
        typical=box.specs(Correlated(tuple(shared), common, moments)),
        predictive=box.specs(Correlated(tuple(shared), common, moments + spread)),
        scatter={name: sd for name, (_, sd) in between.items()},
        noise=used[0].problem.noise,
        independent=worth,
        members=[
            Member(
                loss=float(losses[place]),
                alone=_alone(*agreed.get(place, (each.alone, each.alone.reference))),
                together=estimates_of(each.problem.coordinates, *together[place])
                if place in together
                else {},
            )
            for place, each in enumerate(observations)
        ],
        rivals=[
            (float(weight), used[0].problem.scenes(each.joint.split(each.point)[0]).named(box.names))
            for weight, each in zip(weights[1:], solutions[1:], strict=True)
            if weight > RIVAL
        ],
        asymmetries=_common_asymmetry(fits, joint.weight),
    )


def _without_scatter(joint: Joint, centre: np.ndarray) -> np.ndarray:
    """The shared coordinates that fit best if no hologram may depart from them, as a movie's frames may not.

    The mean of a wide scatter can be far from that, since some holograms constrain them more than others.
    """
    strict, count = Joint(joint.fits, joint.shared, weight=joint.weight), len(joint.shared)
    start = strict.join(centre[None, :count], joint.split(centre[None]))
    return strict.squares.holding(*integration.RIM).descend(start, 12, damping=1e-5)[0][0, :count]


def _alone(fit: WholeFit, start: np.ndarray) -> Estimates:
    """At the minimum nearest to `start`. Holograms that agree are thus compared in one mode."""
    points, _ = fit.squares.descend(start[None], 12, damping=1e-5)
    return estimates_of(fit.problem.coordinates, points[0], fit.squares.covariance(points)[0])


def _common_asymmetry(fits: Sequence[WholeFit], weight: float) -> Estimates:
    """The product of each one's normal likelihood, to the power `weight`, and the prior."""
    if not all(found := [fit.asymmetries() for fit in fits]):
        return {}
    means, sds = np.array([list(each.values()) for each in found]).T
    precisions = SDS**-2 + weight * (sds**-2 - SDS[:, None] ** -2).clip(0).sum(axis=1)
    pairs = np.column_stack([weight * (means / sds**2).sum(axis=1) / precisions, precisions**-0.5])
    return dict(zip(found[0], pairs.tolist(), strict=True))


def _shared_by_all(observations: Sequence[Observation], names: Sequence[str]) -> list[str]:
    """A stretched image has its own offset. Absorption goes with the index."""
    priors = [each.problem.priors for each in observations]
    stretched = any(each.specs.get("offset") == defaults.STRETCHED for each in priors)
    wanted = [*names, "absorption"] if "index" in names and "absorption" not in names else names
    return [name for name in wanted if name in priors[0].free and not (stretched and name == "offset")]


def _widths(problem: Problem, shared: Sequence[str]) -> dict[str, float]:
    """An unknown microscope's width in each parameter that may differ from sphere to sphere."""
    unknown = Coordinates(Priors(None, problem.hologram, problem.model, "unknown"), problem.hologram.optics)
    varying = set(owned_by("microscope")) - {*integration.RIM, *CONSTANTS}
    return {
        name: float(unknown.width[unknown.names.index(name)])
        for name in shared
        if name in varying & set(unknown.names)
    }


def _solve(
    observations: Sequence[Observation], shared: Sequence[str], widths: dict[str, float]
) -> tuple[np.ndarray, list[Solution]]:
    """The joint minima, and those with distinct spheres as solutions, best first."""
    usual = {name: scatter.USUAL * width for name, width in widths.items()}
    joint = Joint([each.alone for each in observations], shared, usual)
    minima, distinct = assemble(joint, [each.modes for each in observations]), list[np.ndarray]()
    for point in minima:
        if len(distinct) < SOLUTIONS and not any(_same_spheres(joint, point, other) for other in distinct):
            distinct.append(point)
    solutions = [_relinearised(observations, joint, point) for point in distinct]
    return minima, sorted(solutions, key=lambda solution: -solution.height)


def _relinearised(observations: Sequence[Observation], joint: Joint, point: np.ndarray) -> Solution:
    """A hologram that must agree with others shows more of the model's error than it did alone."""
    for _ in range(2):
        fits = [each.fit_at(own) for each, own in zip(observations, joint.split(point), strict=True)]
        joint = Joint(fits, joint.shared, joint.scatter)
        point = joint.squares.descend(point[None], 12, damping=1e-5)[0][0]
    logs = [each.log_likelihood(own) for each, own in zip(observations, joint.split(point), strict=True)]
    return Solution(joint, point, np.array(logs))


def _same_spheres(joint: Joint, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two joint points give most holograms the same sphere."""
    pairs = zip(joint.fits, joint.split(np.array([first, second])), strict=True)
    return bool(np.mean([len(spheres_among(fit.problem, pair)) == 1 for fit, pair in pairs]) > 0.5)


def _losses(observations: Sequence[Observation], solution: Solution) -> np.ndarray:
    joint = solution.joint
    departures = solution.point[joint.departures] / np.array(list(joint.scatter.values()))
    alone = [each.alone.log_likelihood - each.alone.tension for each in observations]
    return alone - solution.log_likelihoods + (departures**2).sum(axis=1) / 2
