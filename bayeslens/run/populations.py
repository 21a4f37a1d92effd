"""The verb for batches of beads: population."""

import dataclasses
import itertools
import os
from collections import defaultdict

import numpy as np

from bayeslens.errors import InputError, whole_number
from bayeslens.hierarchy.population import FEWEST_BEADS, MOST_KINDS, Beads, Hyperposterior, likeliest
from bayeslens.report import diagnostics
from bayeslens.report.populations import BatchFit, Population
from bayeslens.run.batches import Batch, check_optics
from bayeslens.run.job import CHECKS
from bayeslens.run.options import TEMPERATURES, WALKERS
from bayeslens.runtime.threads import cores
from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.schedule import Sampler
from bayeslens.storage.paths import expanded

BUDGET, MOST_TERMS = 4e5, 2e9  # evaluations of a batch's density, and of one bead's under one kind


def population(*folders: str | os.PathLike[str], kinds: int | None = None) -> Population:
    """The distribution of size and index in each batch of beads, with the beads' own errors taken out.

    Args:
        folders: One for each batch: what `track` wrote, usually with `independent`, or a folder of runs.
        kinds: How many kinds of particle each batch has. By default the data decide.

    Returns:
        A dictionary that prints as a table, and has `plot()`, `write_html(path)` and `to_arviz()`. Its
        "batches" have each kind's share, and the mean and the spread of its radius and index. Its "shifts"
        hold each later batch against the first.
    """
    if not folders:
        raise InputError("population needs a folder for each batch, and was given none.")
    if other := next((each for each in folders if not isinstance(each, str | os.PathLike)), None):
        raise InputError(f"population needs folders, each as an argument, not a {type(other).__name__}.")
    count = None if kinds is None else whole_number("kinds", kinds, 1, MOST_KINDS)
    batches = [Batch.read(expanded(each, "The folder")) for each in folders]
    check_optics({batch.source: batch.optics for batch in batches})
    with cores():
        return Population.of([fitted(batch, count, seed) for seed, batch in enumerate(batches)])


def fitted(batch: Batch, count: int | None, seed: int) -> BatchFit:
    """With so many kinds, if that is given. Each batch needs its own `seed`."""
    beads = batch.beads()
    if count and len(beads) < FEWEST_BEADS * count:
        raise InputError(f"{batch.source} has too few beads for {count} kinds: {len(beads)} have an answer.")
    if not (first := likeliest(beads, count)):
        raise InputError(
            f"No {FEWEST_BEADS} of the {len(beads)} beads in {batch.source} are alike enough to be a kind. "
            "Give --kinds 1 to take them for one all the same."
        )
    chances = first.memberships(beads)[0]
    posterior = Hyperposterior(_scattered_by_calibration(batch, beads, chances[:, :-1]), first)
    points = _sampled(posterior, min(BUDGET, MOST_TERMS / beads.means.size / len(first.means)), seed)
    shares, means, spreads, correlations = posterior.parts(points)
    order = shares.mean(axis=(0, 1))[:-1].argsort()[::-1]
    return BatchFit(
        source=batch.source,
        particles=batch.particles,
        beads=np.array([each.modes[0][1:5] for each in batch.measured]),
        outlying=np.bincount(beads.owners, chances[:, -1]) > 0.5,
        shares=shares[..., [*order, -1]],
        means=means[..., order, :],
        spreads=spreads[..., order, :],
        correlations=correlations[..., order],
        loadings=[_loadings(batch, beads, chances[:, kind], seed) for kind in order],
        converged=_converged(points),
        finished=batch.finished,
        warnings=batch.warnings,
    )


def _scattered_by_calibration(batch: Batch, beads: Beads, chances: np.ndarray) -> Beads:
    """A calibration's error moves beads at different heights differently, and so seems to spread a kind.

    What it adds is the square of how far each bead's loadings are from the mean of its kind's.
    """
    own = [
        {(each.microscope, name): loading for name, loading in each.loadings.items() if each.microscope}
        for each in batch.measured
    ]
    errors = sorted(set().union(*own))
    loadings = np.reshape([[each.get(error, (0, 0)) for error in errors] for each in own], (len(own), -1, 2))
    loadings = loadings[beads.owners]
    of_kinds = np.tensordot(chances / (chances.sum(axis=0) + 1e-300), loadings, (0, 0))
    departures = loadings - of_kinds[chances.argmax(axis=1)]
    return dataclasses.replace(beads, maybe_own=beads.maybe_own + departures.swapaxes(1, 2) @ departures)


def _sampled(posterior: Hyperposterior, budget: float, seed: int) -> np.ndarray:
    """(chain, draw, coordinate)."""
    scale, dimensions = np.diag(posterior.widths**2), len(posterior.start)
    sampler = Sampler(
        density=posterior,
        local=lambda points: (points, np.tile(scale, (len(points), 1, 1))),
        seed=seed,
        budget=budget,
    )
    mode = Mixture(np.ones(1), posterior.start[None], scale[None])
    proposal = Proposal.about(mode, np.zeros(1, int), np.arange(dimensions))
    state = sampler.start(proposal, max(WALKERS["emcee"], dimensions // 2 * 2 + 2), TEMPERATURES)
    for draws, following in itertools.pairwise(CHECKS[1:]):
        while state.draws < draws:
            state = sampler.advance(state)
        points = state.kept()[..., :dimensions]
        if _converged(points) or following * state.thin > sampler.affordable(state):
            break
    return points


def _converged(points: np.ndarray) -> bool:
    """In all but λ, the last coordinate, which is not reported."""
    return diagnostics.converged(points[..., :-1])


def _loadings(
    batch: Batch, beads: Beads, chances: np.ndarray, seed: int
) -> dict[tuple[str, str], np.ndarray]:
    """How a kind's mean moves with each standard error that its beads share, by a microscope and a name.

    Beads with no calibration share their errors within their batch at most.
    """
    found: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(2))
    sizes, axes = np.linalg.eigh(beads.own + beads.maybe_own)
    roots = (axes * np.sqrt(sizes.clip(0))[:, None]) @ axes.swapaxes(1, 2)
    for owner, weight, root in zip(beads.owners, chances / (chances.sum() + 1e-300), roots, strict=True):
        bead = batch.measured[owner]
        of_model = zip(("model's radius", "model's index"), root * bead.of_model_error**0.5, strict=True)
        for name, loading in (*bead.loadings.items(), *of_model):
            found[bead.microscope or f"batch {seed}", name] += weight * np.asarray(loading)
    return dict(found)
