import json

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.report.result import as_json
from bayeslens.search import inner
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.grid import Grid
from tests.spheres import SPHERE, codes, noisy, scores, whole

CORE = {"core_radius": 0.5, "core_index": 1.59}


def posterior_of(truth, priors):
    hologram = whole(noisy(noise=0.02, **truth))
    return bl.Posterior(hologram, priors=priors | {"beta": 0.7}, layers=2, microscope="ideal")


@pytest.mark.slow
def test_a_thin_coating_on_a_known_core_is_measured_and_its_run_resumes(tmp_path):
    truth, path = SPHERE | CORE | {"radius": 0.54, "index": 1.45}, tmp_path / "run.h5"
    posterior = posterior_of(truth, CORE | {"index": 1.45})
    unbroken = bl.sample(posterior, draws=30, seed=0, progress=False)
    bl.sample(posterior, out=path, draws=10, seed=0, progress=False)
    result = bl.resume(path, draws=30, progress=False)
    assert result.summary().equals(unbroken.summary())

    thickness = json.loads(json.dumps(as_json(result)))["derived"]["thickness"]
    assert abs(thickness["mean"] - 0.04) < 4 * thickness["sd"] < 0.02
    assert "thickness" in str(result) and "thickness" in result._repr_html_()
    assert result.residual_rms == pytest.approx(0.02, rel=0.05)


def test_a_bare_core_gives_only_a_bound_on_the_thickness():
    posterior = posterior_of({"radius": 0.5}, CORE | {"index": 1.45})
    (row,) = (
        line
        for line in str(bl.sample(posterior, draws=30, seed=0, progress=False)).split("\n")
        if line.startswith("thickness")
    )
    assert "< 0.0" in row and "a bound only" in row


def test_both_layers_are_found_with_no_guess():
    truth = SPHERE | CORE | {"radius": 0.9, "index": 1.42}
    result = bl.sample(posterior_of(truth, {}), draws=30, seed=0, progress=False)
    assert np.abs(scores(result, truth)).max() < 4 and result.summary()["sd"]["core_radius"] < 0.02
    assert codes(result) <= {"not-converged"}


@pytest.mark.slow
def test_a_capsule_that_no_uniform_sphere_resembles_is_found():
    truth = {"z": 12.0, "radius": 2.0, "index": 1.6, "core_radius": 1.4, "core_index": 1.36}
    hologram = whole(noisy((128, 128), noise=0.02, x=11.1, y=11.3, alpha=0.9, beta=0.9, **truth))
    problem = bl.Posterior(hologram, layers=2)._problem
    minima = inner.search(Grid(CoarseFit.about(problem, np.array([11.1, 11.3]))))
    assert problem.scenes(minima.points[0]).named(truth) == pytest.approx(truth, rel=0.02)
