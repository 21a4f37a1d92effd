"""Power-scaling sensitivity (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

    p_α(θ | data) ∝ prior(θ)^α likelihood(θ),    or the same with the power on the likelihood

The draws are reweighted to α a little above and below 1. A parameter's sensitivity is how far that moves its
marginal distribution, as a cumulative Jensen-Shannon distance, for each doubling of α.

A flat prior is the same at any power, though its ends may set the answer. So the prior is scaled in the
logit of each bounded parameter, where it has no ends, and a posterior that presses on one is sensitive.
"""

import numpy as np

from bayeslens.errors import InputError
from bayeslens.report import diagnostics
from bayeslens.report.analysis import Analysis

_FEWEST_DRAWS = 100


def sensitivities(run: Analysis) -> dict[str, dict[str, float]]:
    """For each parameter that was sampled, that to the "prior" and that to the "likelihood"."""
    record = run.sampled
    if record.log_prior.size < _FEWEST_DRAWS:
        raise InputError(
            f"A sensitivity needs {_FEWEST_DRAWS} draws in all. Take the run further with resume."
        )
    log_prior = record.log_prior.copy()
    columns = np.moveaxis(np.concatenate([record.draws, record.term_draws], axis=-1), -1, 0)
    for name, values in zip(record.names + record.terms, columns, strict=True):
        prior = run.priors[name]
        for gap in (values - prior.low, prior.high - values):  # the logit's Jacobian is their product
            if np.isfinite(gap).all():
                log_prior += np.log(gap.clip(np.finfo(float).eps))
    return {
        name: {
            "prior": diagnostics.power_sensitivity(chains, log_prior),
            "likelihood": diagnostics.power_sensitivity(chains, record.log_likelihood),
        }
        for name, chains in run.sampled_chains.items()
    }
