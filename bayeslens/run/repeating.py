"""Whether a file holds the very run that is asked for again, as by a job that a cluster has requeued."""

import dataclasses
from typing import Any

import numpy as np

from bayeslens import shell
from bayeslens.errors import InputError
from bayeslens.images.hologram import Hologram, as_recorded
from bayeslens.likelihood.problem import Problem
from bayeslens.run.options import Options
from bayeslens.run.resuming import Settings, differences
from bayeslens.search.hypotheses import possible_priors
from bayeslens.storage.paths import PathLike
from bayeslens.storage.record import Record
from bayeslens.storage.stamp import STAMP

_CLAUSES_LISTED = 4


def check_same_run(
    path: PathLike, stored: Record, problem: Problem, options: Options, *, seeded: bool
) -> None:
    """Refuse a run of other pixels, optics, priors or options. Unless it is `seeded`, any seed will do."""
    wanted = dataclasses.asdict(options) | ({} if seeded else {"seed": stored.options["seed"]})
    taken_up = (each for each in possible_priors(problem) if each == stored.priors)
    found = differences(
        _settings(stored, stored.priors, {name: stored.options.get(name) for name in wanted}),
        _settings(problem, next(taken_up, problem.priors.specs), wanted),
    )
    if not _same_pixels(stored.hologram, problem.hologram):  # the priors of x and y follow from the window
        found = ["the image, its background or its window is not the same"]
    if not found:
        return
    more = ["and more"] * (len(found) > _CLAUSES_LISTED)
    older = "" if stored.stamp == STAMP else " An earlier release began it, whose defaults may differ."
    raise InputError(
        f"{path} exists, and holds a different run: {'; '.join(found[:_CLAUSES_LISTED] + more)}.{older} "
        f"Choose another output, continue that run with `{shell.command('resume', path)}`, or replace it "
        "with --overwrite (in Python, bl.resume or overwrite=True)."
    )


def _settings(run: Record | Problem, priors: dict[str, Any], options: dict[str, Any]) -> Settings:
    kinds = {"model": run.model, "noise": run.noise, "microscope": run.microscope}
    return dataclasses.asdict(run.hologram.optics) | kinds, priors, options


def _same_pixels(stored: Hologram, wanted: Hologram) -> bool:
    """Before any neighbour is taken out, and but for the last bits, which differ between processors."""
    stored, wanted = as_recorded(stored), as_recorded(wanted)
    return (
        tuple(stored.origin) == tuple(wanted.origin)
        and np.array_equal(stored.mask, wanted.mask)
        and np.allclose(stored.image[~stored.mask], wanted.image[~stored.mask], rtol=1e-6, atol=1e-6)
    )
