"""All that happens to one hologram before it is sampled: its modes are found, and the best is judged."""

import dataclasses
from dataclasses import dataclass

from bayeslens.checks.verdicts import judge
from bayeslens.hierarchy.cut import held, loosened, shared_by
from bayeslens.likelihood.problem import Problem
from bayeslens.outcomes import Fit, Shared
from bayeslens.search import single
from bayeslens.search.found import Found
from bayeslens.search.several import search as several


@dataclass(frozen=True)
class Searched:
    """What was `found`, the `verdict` on it, and for a movie's frame how it depends on what is `shared`."""

    found: Found
    verdict: Fit
    shared: Shared | None = None


def search(problem: Problem, earlier: Fit | None = None) -> Searched:
    """`earlier` is the verdict on the same sphere in another frame."""
    if problem.priors.makeup.spheres > 1:
        found = several.find_modes(problem)
    else:
        found = single.find_modes(problem, earlier.trail if earlier else None)
    return Searched(found, judge(found, earlier))


def search_held(loose: Problem, earlier: Fit | None, doubts: dict[str, str]) -> Searched:
    """With the correlated parameters held still. `doubts` are the warnings of the fit that gave them."""
    found = single.find_modes(held(loose), earlier.trail if earlier else None)
    loose = loosened(found, loose)
    verdict = judge(found, earlier, loose)
    if not loose.known_asymmetry:  # each frame then has its own error of coma
        verdict = dataclasses.replace(verdict, of_coma={})
    return Searched(found, verdict, shared_by(found, loose, doubts))
