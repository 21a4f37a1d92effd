"""A Result reduced to its row of a movie's table."""

from bayeslens.report.result import Result
from bayeslens.storage.folder import Row
from bayeslens.storage.record import Record


def row_of(result: Result) -> Row:
    """A fixed parameter has an sd of 0."""
    run = result._run
    fixed = {name: [value, 0.0, value, value] for name, value in run.fixed.items()}
    free = {name: [each.mean, each.sd, each.hdi_low, each.hdi_high] for name, each in run.estimates.items()}
    return Row(
        values=fixed | free,
        sd_noise={name: each.sd_noise for name, each in run.estimates.items()},
        converged=result.converged,
        warnings={warning.code: warning.message for warning in result.warnings},
        fit=run.record.fit,
    )


def record_of(result: Result) -> Record:
    return result._run.record
