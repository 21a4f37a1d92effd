"""Patches for the places that a fitted proposal misses: incremental mixtures (Fasiolo et al., 2018).

To learn the shape of such a place from draws would take hundreds of them there. The density's own curvature
gives it at once. Each new patch is then probed, which leads along a thin tail to its end.
"""

from collections.abc import Callable

import numpy as np

from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Density, evaluate, log_ratios

# From points (n, d) to the mean and the covariance of a normal distribution like the density about each.
Local = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

SELDOM = 10.0  # a place is missed if it is offered too seldom by this factor
FAIR = 3.0  # and the density in excess of this one is what a patch is for
AT_ONCE = 24  # patches in a round
PROBES = 24  # of each
LIGHTEST = 1e-5  # the share of the density that a patch must be for
EVEN = 0.005  # a patch's weight is the geometric mean of that share and this
MOST_PATCHES = 256
MOST_WEIGHT = 0.5  # of them all, beside the fitted mixture's 1


def patched(
    density: Density,
    local: Local,
    proposal: Proposal,
    usual: float,
    known: np.ndarray,
    random: np.random.Generator,
) -> tuple[Mixture | None, np.ndarray]:
    """Patches where `proposal` misses any of the `known` values (n, d + 2), and the values of their probes.

    Each weight is the share of the density that is missed there, if its `log_ratios` are `usual` elsewhere.
    """
    known = np.unique(known[np.isfinite(known[:, -1])], axis=0)
    excess = log_ratios(known, proposal) - usual - np.log(SELDOM)
    missed = known[excess > 0]
    if not len(missed):
        return None, known[:0]
    # Far out in a tail any excess is possible, so there the denser places come first.
    urgency = excess[excess > 0].clip(max=6) + missed[:, -2:].sum(axis=1) / 10
    means, covariances = local(missed[urgency.argsort()[::-1][:AT_ONCE], :-2])
    patches = Mixture(np.ones(len(means)), means, covariances)
    probes = evaluate(density, patches.draw_each(random, PROBES))
    weights = np.exp((probes[..., -2:].sum(axis=-1) - patches.log_each(probes[..., :-2]) - usual).clip(max=0))
    lacking = np.full(weights.shape, -np.inf)
    inside = weights > 0
    lacking[inside] = log_ratios(probes[inside], proposal) - usual - np.log(FAIR)
    weights *= -np.expm1(-lacking.clip(0))
    shares = np.sort(weights, axis=1)[:, :-1].mean(axis=1)  # the greatest may be chance
    kept = shares > LIGHTEST
    if not kept.any():
        return None, known[:0]
    return Mixture(shares[kept], means[kept], covariances[kept]), probes[kept].reshape(-1, probes.shape[-1])


def joined(old: Proposal, new: Mixture) -> Proposal:
    """The heaviest of both."""
    parts = [*(ridge.mixture for ridge in old.ridges), new]
    weights = np.hstack([part.weights for part in parts])
    kept = weights.argsort(kind="stable")[::-1][:MOST_PATCHES]
    means, scales = (np.concatenate([getattr(part, name) for part in parts]) for name in ("means", "scales"))
    return Proposal.straight(Mixture(weights[kept], means[kept], scales[kept]))


def whole(fitted: Proposal, modes: Proposal, patches: Proposal) -> Proposal:
    """The proposal that walkers jump from. A light patch is offered more often than its share."""
    ridges = list(fitted.defended(modes).ridges)
    for ridge in patches.ridges:
        weights = np.sqrt(EVEN * ridge.mixture.weights)
        ridges.append(ridge.weighted(weights * min(1, MOST_WEIGHT / weights.sum())))
    return Proposal(tuple(ridges))
