"""From each hologram's own modes to the joint ones.

Each of the best modes proposes values for what is shared. Every hologram then takes the place that suits it
under those values, all descend together, and each chooses its place again.
"""

from collections.abc import Sequence

import numpy as np

from bayeslens.hierarchy.joint import Joint
from bayeslens.search.minima import SPACINGS
from bayeslens.search.rim import dips_of
from bayeslens.search.whole import WholeFit

PROPOSALS, PROPOSING = 13, 8  # and the holograms that make them
FOLLOWED = 5  # of them, that choose their places a second time
PLACING, DESCENDING = 5, 10  # iterations


def assemble(joint: Joint, modes: Sequence[np.ndarray]) -> np.ndarray:
    """Joint minima, best first, from each hologram's `modes` (n, free), which are best first too."""
    points = _placed(joint, _proposals(joint, modes), modes)
    points, costs = joint.squares.descend(points, DESCENDING)
    points = points[costs.argsort()[:FOLLOWED]]
    known = [np.vstack(pair) for pair in zip(modes, joint.split(points), strict=True)]
    again = _placed(joint, points[:, : len(joint.shared)], known)
    points, costs = joint.squares.descend(np.vstack([points, again]), 2 * DESCENDING, damping=1e-5)
    return points[costs.argsort()]


def _proposals(joint: Joint, modes: Sequence[np.ndarray]) -> np.ndarray:
    """The median of the best modes, and then those of the holograms that say most, by turns."""
    told = [np.linalg.slogdet(fit.squares.curvature(fit.reference[None])[0])[1] for fit in joint.fits]
    telling = [modes[place] for place in np.argsort(told)[::-1][:PROPOSING]]
    by_turns = [own[rank] for rank in range(PROPOSALS) for own in telling if rank < len(own)]
    median = np.median([own[0] for own in modes], axis=0)
    return joint.shared_of(np.array([median, *by_turns][:PROPOSALS]))


def _placed(joint: Joint, shared: np.ndarray, modes: Sequence[np.ndarray]) -> np.ndarray:
    """For each row of `shared`, the joint point at which each hologram does its best."""
    chosen = []
    for fit, own in zip(joint.fits, modes, strict=True):
        starts = joint.under(shared, own)
        if "radius" in joint.shared and "z" in fit.problem.priors.free:
            starts = np.hstack([starts, _heights(fit, joint.under(shared, _column(fit, own)))])
        points, costs = fit.squares.holding(*joint.shared).descend(
            starts.reshape(-1, starts.shape[-1]), PLACING, damping=1e-4
        )
        best = costs.reshape(starts.shape[:2]).argmin(axis=1)
        chosen.append(points.reshape(starts.shape)[np.arange(len(shared)), best])
    return joint.join(shared, chosen)


def _column(fit: WholeFit, modes: np.ndarray) -> np.ndarray:
    """The best mode at every height. Near the focus, a wrong sphere says little of the right one's."""
    problem, scenes = fit.problem, fit.problem.scenes(modes)
    reach, spacing = 1.5 * np.abs(scenes.defocus).max(), SPACINGS["defocus"]
    heights = (
        np.arange(-reach - 4 * spacing, reach + 4 * spacing, spacing / 4) / scenes.microscope.wavenumber[0]
    )
    return problem.points(scenes[0].replace(z=heights))


def _heights(fit: WholeFit, columns: np.ndarray) -> np.ndarray:
    """The three deepest dips of the cost in each of `columns`, (rows, heights, free)."""
    return np.array([column[np.resize(dips_of(fit.squares.cost(column)), 3)] for column in columns])
