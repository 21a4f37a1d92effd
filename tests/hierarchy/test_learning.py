"""What keeps a joint fit from growing overconfident. Only alpha is shared, so that the fits are quick."""

import numpy as np
import pytest
from scipy import stats

import bayeslens as bl
from bayeslens.hierarchy.learning import learn, observations_of
from bayeslens.outcomes import Fit, Look
from bayeslens.priors.specs import from_spec
from tests.spheres import SPHERE, noisy, whole

FIT = Fit(best={}, widening={}, significance=99, no_sphere=False, unexplained=0, misfit=False)


def learned(images, noise="white"):
    priors = {name: SPHERE[name] for name in ("radius", "index", "beta")}
    problems = [
        bl.Posterior(whole(each), priors=priors, noise=noise, microscope="ideal")._problem for each in images
    ]
    return learn(observations_of(problems, [Look(FIT, [SPHERE])] * len(images)), ["alpha"])


def sd(specs):
    return from_spec("alpha", specs["alpha"]).std()


@pytest.mark.slow
def test_the_scatter_between_spheres_is_measured_and_stays_in_the_next_spheres_prior():
    alphas = 0.8 + 0.06 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    scattered = learned([noisy(seed=n, alpha=alpha) for n, alpha in enumerate(alphas)])
    alike = learned([noisy(seed=n) for n in range(12)])
    assert scattered.scatter["alpha"] == pytest.approx(0.06, rel=0.2) and alike.scatter["alpha"] < 0.01
    assert sd(scattered.predictive) > 0.055 and sd(scattered.typical) == pytest.approx(
        0.06 / 12**0.5, rel=0.4
    )


@pytest.mark.slow
def test_copies_of_one_hologram_are_worth_one():
    copies, distinct = learned([noisy()] * 8), learned([noisy(seed=n) for n in range(8)])
    assert copies.independent == pytest.approx(1) and distinct.independent > 5
    assert sd(copies.typical) > 2 * sd(distinct.typical)


@pytest.mark.slow
def test_the_one_value_for_all_suits_the_holograms_that_mind_most_and_its_sd_reaches_the_others():
    clear = [noisy(seed=n, noise=0.01, alpha=0.75) for n in range(4)]
    grainy = [noisy(seed=n, noise=0.04, alpha=0.9) for n in range(4, 8)]
    alpha = from_spec("alpha", learned(clear + grainy).typical["alpha"])
    assert alpha.median() == pytest.approx((16 * 0.75 + 0.9) / 17, abs=0.015)
    assert alpha.std() > (0.9 - 0.75) / 3
