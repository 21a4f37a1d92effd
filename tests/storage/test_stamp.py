"""Fixed values of the density, the coordinates and the sampler's state. If one changes, so must the stamp.

stamp/ holds runs that were stored under today's stamp, and the draws that they went on to. When a test here
fails, raise `STAMP` in bayeslens/storage/stamp.py, and write the folder anew:

    python -m tests.storage.test_stamp

With `--unreleased` it is written under the same stamp, which is right only if no release has borne that.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.storage.stamp import STAMP
from tests.spheres import SPHERE, noisy, whole

HOME = Path(__file__).with_name("stamp")
CHANGED = "Stored runs would not go on as they did. Raise the stamp, as this file's docstring says."
ROUNDING = 0.005  # of a log-posterior that is summed in single precision
KNOWN = {"microscope": "ideal", "priors": {"beta": 0.7, "index": 1.59, "z": (0, 8)}}
CENTRED = {"x": 2.8, "y": 2.7}
PAIR = {"x": [2.2, 3.5], "y": [2.7, 2.8], "z": [4, 4], "radius": [0.6, 0.6], "index": [1.59, 1.59]}
# By name, the sphere and how it is modelled.
CASES = {
    "default": (CENTRED, {}),
    "coated": (CENTRED | {"core_radius": 0.4, "core_index": 1.45}, KNOWN | {"layers": 2, "noise": "white"}),
    "pair": (PAIR, KNOWN | {"spheres": 2}),
}


def posterior_of(case):
    sphere, modelling = CASES[case]
    return bl.Posterior(whole(noisy((32, 32), **sphere)), **modelling)


def next_draw(case, folder):
    """Each chain's parameters and log-posterior, once the stored run has gone on by a draw."""
    data = bl.resume(shutil.copy(HOME / f"{case}.h5", folder), draws=2, progress=False).to_arviz()
    columns = [*data.posterior.data_vars.values(), data.sample_stats["lp"]]
    return np.array([column[:, -1] for column in columns]).T


def fresh_density():
    """The log-prior and the log-likelihood about the truth, with the noise learned anew."""
    posterior = posterior_of("default")
    theta = np.outer([0.999, 1, 1.001], [(SPHERE | CENTRED)[name] for name in posterior.names])
    return np.array([posterior.log_prior(theta), posterior.log_likelihood(theta)])


def fixed():
    values = json.loads((HOME / "values.json").read_text())
    assert values["stamp"] == STAMP, "Write stamp/ anew, as this file's docstring says."
    return values


@pytest.mark.parametrize("case", CASES)
def test_a_stored_run_goes_on_to_the_draws_that_it_did(case, tmp_path):
    expected = np.array(fixed()[case])
    found = next_draw(case, tmp_path)
    assert found.shape == expected.shape, CHANGED
    allowed = np.append(0.02 * expected[:, :-1].std(axis=0), ROUNDING)
    alike = (np.abs(found - expected) < allowed).all(axis=1)
    # Another processor's rounding may turn a move from accepted to rejected, but not in most chains.
    assert alike.mean() > 0.5, CHANGED


def test_a_new_frame_gets_the_density_that_the_stored_ones_did():
    np.testing.assert_allclose(fresh_density(), fixed()["density"], atol=0.1, rtol=0, err_msg=CHANGED)


def renew():
    if HOME.exists():
        if (
            json.loads((HOME / "values.json").read_text())["stamp"] >= STAMP
            and "--unreleased" not in sys.argv
        ):
            sys.exit("Raise the stamp first.")
        shutil.rmtree(HOME)
    HOME.mkdir()
    values = {"stamp": STAMP, "density": fresh_density().tolist()}
    for case in CASES:
        bl.sample(posterior_of(case), out=HOME / f"{case}.h5", draws=1, seed=1, progress=False)
        with tempfile.TemporaryDirectory() as folder:
            values[case] = next_draw(case, folder).round(7).tolist()
    (HOME / "values.json").write_text(json.dumps(values) + "\n")


if __name__ == "__main__":
    renew()
