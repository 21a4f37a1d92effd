"""What `compare` returns: the odds between runs, and the reasons to doubt them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayeslens.evidence.bridge import Integral
from bayeslens.outcomes import MOST_UNEXPLAINED
from bayeslens.report import tables
from bayeslens.report.analysis import Analysis
from bayeslens.report.warnings import RunWarning, find_warnings
from bayeslens.storage.record import Record

DECISIVE = 4.6  # in log evidence: Jeffreys's odds of 100 to 1
# What a run's own warning means for the odds, if it is the preferred run.
_OF_THE_BEST = {
    "outside-prior": "has priors that exclude a sphere which fits as well or better",
    "misfit": "does not fit either, so it may only be the least wrong",
    "several-spheres": "leaves out a neighbour, whose fringes may sway the odds",
}


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """One run in a comparison.

    Attributes:
        name: Its `file`, or else its place.
        error_left: What its best fit gains in log-likelihood by the allowance for the model's own error.
    """

    name: str
    file: str | None
    record: Record
    evidence: Integral
    error_left: float

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.record)


class Comparison(dict[str, list[dict[str, Any]]]):
    """The document that `bayeslens compare --json` prints. Printing it gives the table and the warnings."""

    text: str

    @classmethod
    def of(cls, entrants: Sequence[Entrant]) -> "Comparison":
        logs = np.array([each.evidence.log for each in entrants])
        best = entrants[int(logs.argmax())]
        chances = special.softmax([-_lead(best, each) for each in entrants]).tolist()
        comparison = cls(
            runs=[
                {
                    "file": each.file,
                    "log_evidence": each.evidence.log,
                    "sd": each.evidence.sd,
                    "probability": chance,
                }
                for each, chance in zip(entrants, chances, strict=True)
            ],
            warnings=[vars(warning) for warning in _warnings(entrants, best)],
        )
        rows = [_row(each, best, chance) for each, chance in zip(entrants, chances, strict=True)]
        comparison.text = f"{tables.aligned(rows, left=2)}\n\n{tables.wrapped(_verdict(entrants, best))}"
        return comparison

    def __repr__(self) -> str:
        return "\n\n".join(
            [self.text, *(tables.wrapped(str(RunWarning(**each))) for each in self["warnings"])]
        )


def _row(entrant: Entrant, best: Entrant, chance: float) -> dict[str, str]:
    record = entrant.record
    return {
        "run": entrant.name,
        "model": entrant.analysis.makeup.words + tables.kinds(record.model, record.microscope, record.noise),
        "log evidence": f"{entrant.evidence.log:.2f}",
        "sd": f"{entrant.evidence.sd:.2f}",
        "less the best": f"{entrant.evidence.log - best.evidence.log:z.2f}",
        "probability": "<0.001" if chance < 0.001 else ">0.999" if chance > 0.999 else f"{chance:.3f}",
    }


def _lead(best: Entrant, entrant: Entrant) -> float:
    """In log evidence. One that may come of the model's own error is counted in units of that error."""
    lead = best.evidence.log - entrant.evidence.log
    return lead / max(best.error_left, 1) if _may_be_model_error(best, entrant) else lead


def _is_decisive(lead: float, best: Entrant, entrant: Entrant) -> bool:
    """By more than the Monte Carlo error could make up."""
    return bool(lead > DECISIVE + 2 * np.hypot(best.evidence.sd, entrant.evidence.sd))


def _verdict(entrants: Sequence[Entrant], best: Entrant) -> str:
    rivals = [
        each.name for each in entrants if each is not best and not _is_decisive(_lead(best, each), best, each)
    ]
    lead = f"do not decide between {best.name} and {' or '.join(rivals)}" if rivals else f"favour {best.name}"
    return (
        f"The data {lead}{'' if rivals else ', by over 100 to 1'}. The odds rest on the priors: one that is "
        "ten times as wide costs its run up to 2.3 in log evidence."
    )


def _warnings(entrants: Sequence[Entrant], best: Entrant) -> Iterator[RunWarning]:
    if needless := [each.name for each in entrants if each.record.fit.no_sphere]:
        yield RunWarning(
            "no-sphere",
            f"A sphere of {', '.join(needless)} is too faint to tell from noise or from a flaw of the "
            "microscope, so do not believe in it, whatever the odds. It could be almost anywhere, and the "
            "log evidence, which counts only where it was drawn, is a lower bound.",
        )
    if unsettled := [
        each.name for each in entrants if each.analysis.has_sphere and not each.analysis.converged
    ]:
        yield RunWarning(
            "not-converged",
            f"The chains of {', '.join(unsettled)} have not converged. If they have missed a mode, the log "
            "evidence is too low by more than its sd. Resume each, and compare again.",
        )
    for warning in find_warnings(best.analysis):
        if meaning := _OF_THE_BEST.get(warning.code):
            yield RunWarning(warning.code, f"The preferred run, {best.name}, {meaning}. See its own report.")
    beaten = [each for each in entrants if _is_decisive(best.evidence.log - each.evidence.log, best, each)]
    if message := next(filter(None, (_may_be_model_error(best, each) for each in beaten)), None):
        yield RunWarning("model-error", message)
    if best.record.noise == "white":
        yield RunWarning(
            "white-noise",
            "These odds assume that pixels are independent and the best model is exact. On a real hologram "
            "they are then far too sure. Sample with --noise correlated.",
        )


def _may_be_model_error(best: Entrant, beaten: Entrant) -> str | None:
    """A richer model also wins by standing in for whatever the plainer one lacks."""
    richer, plainer, record = best.analysis.makeup, beaten.analysis.makeup, best.record
    if richer.spheres > plainer.spheres and beaten.record.fit.unexplained <= MOST_UNEXPLAINED:
        return (
            f"{beaten.name} leaves only {beaten.record.fit.unexplained:.0%} of the signal unexplained, as "
            f"real single spheres may. So the extra sphere of {best.name} may stand in for a speck, the "
            "background or a flaw of the microscope. Believe it only if its size and place make sense."
        )
    if richer.layers <= plainer.layers:
        return None
    if record.microscope == "ideal":
        return (
            f"{best.name} assumes a perfect microscope, and a coating can stand in for a real one's "
            "flaws. Compare runs of the lens model under an unknown or a calibrated microscope."
        )
    if best.error_left > DECISIVE:
        return (
            f"{best.name} also leaves rings that are not noise, so its coating may stand in for some other "
            "flaw of the model. See whether a bare sphere of the same kind gets the same odds."
        )
    return None
