import os
import sys

import numpy as np
import pytest

from bayeslens.report import diagnostics
from bayeslens.report.diagnostics import converged, diagnose

# What it does as it is imported, which for the real one takes seconds.
LIKE_ARVIZ_0_23 = """
import os, warnings
os.makedirs(os.path.join(os.environ["XDG_CACHE_HOME"], "arviz"), exist_ok=True)
warnings.warn("ArviZ is undergoing a major refactor", FutureWarning)
loaded = True
"""


@pytest.fixture
def draws():
    return np.random.default_rng(0).normal(size=(8, 500, 3))


def test_independent_draws_have_converged(draws):
    assert converged(draws) is True


@pytest.mark.parametrize("parameter", range(3))
def test_one_stray_chain_of_any_parameter_fails(draws, parameter):
    assert converged(draws)
    draws[0, :, parameter] += 1
    assert converged(draws) is False


def test_chains_that_agree_but_hold_under_400_draws_fail():
    half = np.random.default_rng(0).normal(size=40)
    chains = np.tile(half, (2, 2))
    assert diagnose(chains).r_hat < 1.01
    assert not converged(chains[..., None])


def test_ess_is_that_of_an_autoregressive_chain():
    chains = np.random.default_rng(0).normal(size=(16, 2000))
    for step in range(1, 2000):
        chains[:, step] += 0.6 * chains[:, step - 1]
    assert diagnose(chains).ess_bulk == pytest.approx(chains.size * (1 - 0.6) / (1 + 0.6), rel=0.1)


def test_the_figures_are_those_that_arviz_itself_gives():
    chains = np.random.default_rng(0).normal(size=(6, 91)).cumsum(axis=1).round(1) ** 2  # skewed, with ties
    arviz, found = diagnostics._arviz(), diagnose(chains)
    data = diagnostics.to_arviz({"posterior": {"z": (("chain", "draw"), chains)}}, {})
    theirs = [arviz.rhat(data), arviz.ess(data), arviz.ess(data, method="tail", prob=(0.05, 0.95))]
    assert [found.r_hat, found.ess_bulk, found.ess_tail] == pytest.approx(
        [float(each["z"]) for each in theirs]
    )
    assert diagnostics.hdi(chains) == tuple(arviz.hdi(chains.ravel(), 0.94))


@pytest.mark.filterwarnings("error")
def test_chains_too_short_or_stuck_fail_in_silence(draws, capfd):
    stuck = np.repeat(draws[:, :1], 500, axis=1)
    assert not any(map(converged, [draws[:, :0], draws[:, :3], draws[:1], stuck, np.ones((8, 500, 1))]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
def test_arviz_loads_in_silence_even_with_no_cache_to_write(tmp_path, monkeypatch):
    (tmp_path / "arviz.py").write_text(LIKE_ARVIZ_0_23)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", unwritable := str(tmp_path / "arviz.py"))
    monkeypatch.setitem(sys.modules, "arviz", None)  # so that whatever was there comes back
    del sys.modules["arviz"]
    assert diagnostics._arviz.__wrapped__().loaded
    assert os.environ["XDG_CACHE_HOME"] == unwritable
