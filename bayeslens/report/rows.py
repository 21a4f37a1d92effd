"""A Result reduced to its row of a movie's table."""

import numpy as np

from bayeslens.report.analysis import Analysis
from bayeslens.report.measurements import measurement_of
from bayeslens.report.result import Result
from bayeslens.storage.folder import Row
from bayeslens.tracking.prior_once import likelihoods

POOLED: tuple[str, ...] = ("radius", "index")  # the parameters that a particle keeps from frame to frame


def row_of(result: Result) -> Row:
    """A fixed parameter has an sd of 0."""
    run = result._run
    fixed = {name: [value, 0.0, value, value] for name, value in run.fixed.items()}
    free = {name: [each.mean, each.sd, each.hdi_low, each.hdi_high] for name, each in run.estimates.items()}
    return Row(
        values=fixed | free,
        sd_noise={name: each.sd_noise for name, each in run.estimates.items()},
        modes=[
            {"weight": mode.weight}
            | {name: [mode.mean[name], mode.sd[name]] for name in POOLED if name in free}
            for mode in run.modes
        ],
        pulls=_pulls(run),
        converged=result.converged,
        warnings={warning.code: warning.message for warning in result.warnings},
        fit=run.record.fit,
        measurement=measurement_of(run),
    )


def _pulls(run: Analysis) -> dict[str, float]:
    """A prior of precision λ on one parameter gives another's mean an error of variance λ cov²."""
    settled = {*run.unknowns, *run.learned.names}  # whose error is counted as shared already
    sds = {name: each.sd for name, each in run.estimates.items() if each.sd > 0 and name not in settled}
    precisions = {}
    for name, sd in sds.items():
        (share,) = likelihoods(run.priors[name], np.array([run.estimates[name].mean]), np.array([sd])).share
        precisions[name] = np.clip(1 - share, 0, 1) / sd**2
    pulls = {}
    for name in (name for name in POOLED if name in sds):
        variance = sum(
            precision * np.cov(run.chains[name].ravel(), run.chains[other].ravel())[0, 1] ** 2
            for other, precision in precisions.items()
            if other != name
        )
        pulls[name] = min(float(np.sqrt(variance)), sds[name])
    return pulls
