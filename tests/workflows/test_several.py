"""A small, seeded version of workflows/studies/several.py."""

import numpy as np
import pytest
import several

from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched

pytestmark = pytest.mark.slow


def test_the_first_pair_is_found_within_the_errors_of_laplaces_approximation():
    case = several.pair(0, None)
    done = searched(case.posterior)
    problem, modes, shown = done.found.target.problem, done.found.modes, slice(10)
    (truth,) = problem.points(Scenes.of(several.OPTICS, case.truth, count=2))
    scores = (modes.means[0] - truth) / np.sqrt(np.diag(modes.covariances[0]))
    assert abs(scores[shown]).max() < several.FAR and not (done.verdict.misfit or done.verdict.no_sphere)


def test_the_first_coating_is_measured_within_its_errors():
    outcome = several.judge(several.coated, 0, None, True, draws=12)
    assert outcome.scores.abs().max() < several.FAR and not outcome.codes & several.DOUBTS
    assert "thickness" in outcome.scores
