"""A small, seeded version of workflows/several.py."""

import numpy as np
import several

from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import survey_of


def test_the_first_pair_is_found_within_the_errors_of_laplaces_approximation():
    case = several.pair(0, None)
    found = survey_of(case.posterior)
    problem, ridge, shown = found.target.problem, found.ridges[0], slice(10)
    (truth,) = problem.points(Scenes.of(several.OPTICS, case.truth, count=2))
    scores = (ridge.means[0] - truth) / np.sqrt(np.diag(ridge.covariances[0]))
    assert abs(scores[shown]).max() < several.FAR and not (found.fit.misfit or found.fit.no_sphere)


def test_the_first_coating_is_measured_within_its_errors():
    outcome = several.judge(several.coated, 0, None, True, draws=12)
    assert outcome.scores.abs().max() < several.FAR and not outcome.codes & several.DOUBTS
    assert "thickness" in outcome.scores
