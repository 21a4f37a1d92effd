import math

import motion as study
import numpy as np
import pytest
from scipy import stats

from bayeslens.tracking.motion import fit_motion
from bayeslens.tracking.msd import msd
from bayeslens.tracking.steps import Series, Shutter, Steps

FLASH = Shutter(0, known=True)


def fitted(times, positions, sds, noise_sds=None, shutter=FLASH):
    """`positions` are (axes, frames)."""
    sds, noise_sds = (np.broadcast_to(each, np.shape(positions)) for each in (sds, noise_sds or sds))
    axes = zip("xyz", positions, sds, noise_sds, strict=False)
    return fit_motion({name: Series(np.asarray(times, float), *each) for name, *each in axes}, shutter)


def assert_near(interval, truth):
    assert interval.value == pytest.approx(truth, abs=3.5 * interval.sd)


@pytest.mark.parametrize("rate", [0, 0.03, 2.5])
@pytest.mark.parametrize("exposure", [0, 0.6, 1])
def test_the_filter_gives_the_likelihood_of_steps_that_are_averaged_over_the_exposure(rate, exposure):
    """The covariance is summed over 200 instants in each exposure, and factorised whole."""
    random, times = np.random.default_rng(0), np.array([0, 1, 2, 5, 6, 7, 9, 10.0])
    positions, sds = random.normal(size=8), np.array([1, 1, 1, 1, 1, 0.5, 2, 3.0])
    instants = times[:, None] + exposure * (np.arange(200) + 0.5) / 200
    apart = np.abs(np.subtract.outer(instants, instants))
    half_msd = (-np.expm1(-rate * apart) / rate if rate else apart).mean(axis=(1, 3))
    difference = np.diff(np.eye(8), axis=0)
    covariance = difference @ (0.1 * np.diag(sds**2) - half_msd) @ difference.T
    inverse, lags, moves = np.linalg.inv(covariance), np.diff(times), np.diff(positions)
    precision = lags @ inverse @ lags
    velocity = lags @ inverse @ moves / precision
    chi2 = moves @ inverse @ moves - velocity**2 * precision

    steps = Steps(Series(times, positions, sds, sds), FLASH)
    found = steps._regressions(np.array([[rate]]), np.ones((1, 1)), np.array([exposure]), np.array([0.1]))
    expected = np.linalg.slogdet(covariance)[1] + np.log(precision), chi2, velocity, 1 / precision
    assert np.ravel(found) == pytest.approx(expected, rel=2e-3)


def test_without_errors_the_velocity_has_students_interval():
    steps = np.random.default_rng(0).normal(1, 2, 8)
    velocity = fitted(range(9), [np.cumsum([0, *steps])], 1e-5).axes["x"].velocity
    expected = stats.t.interval(0.94, 7, steps.mean(), stats.sem(steps))
    assert (velocity.low, velocity.high) == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", study.KINDS)
def test_the_intervals_hold_the_truth_on_simulated_tracks(kind):
    found = study.scores(np.random.default_rng(0), kind, 40, lengths=(20, 400))
    for name in ("D", "one D for all axes", "velocity", "stiffness", "MSD"):
        if held := found[name]:  # a track's axes share its exposure, so they count as one
            assert stats.binom.cdf(round(40 * np.mean(held)), 40, 0.94) > 0.01, name
    assert sum(found["withheld"]) <= 3
    assert sum(found["trapped"]) >= 15 if kind == "trapped" else sum(found["trapped"]) <= 2


@pytest.mark.parametrize(("stated", "most"), [(0.1, 0.01), (0.05, 100)])
def test_the_errors_of_a_stuck_sphere_are_taken_for_neither_diffusion_nor_a_trap(stated, most):
    """If they are understated, it may as well be in a stiff trap, so the bound on D is far higher."""
    motion = fitted(0.5 * np.arange(300), np.random.default_rng(0).normal(5, 0.1, (3, 300)), stated)
    assert not any(axis.trapped or axis.confinement.high < math.inf for axis in motion.axes.values())
    assert motion.isotropic.low == 0 and motion.isotropic.high < most * 0.1**2 / 0.5


def test_a_long_track_gives_diffusion_to_its_statistical_limit():
    paths = np.random.default_rng(0).normal(0, math.sqrt(0.4), (3, 5000)).cumsum(axis=1)
    diffusion = fitted(range(5000), paths, 0.001).isotropic
    assert_near(diffusion, 0.2)
    assert diffusion.sd == pytest.approx(0.2 * np.sqrt(2 / 15000), rel=0.15)


@pytest.mark.parametrize(("jitter", "whole"), [(0.05, 0.5), (0.5, 0.5), (0.15, 0.05), (0.01, 0.05)])
def test_diffusion_is_right_though_the_errors_are_not_those_stated_from_noise(jitter, whole):
    random = np.random.default_rng(0)
    positions = random.normal(100 + random.normal(0, 0.2, (1, 1000)).cumsum(axis=1), jitter)
    diffusion = fitted(range(1000), positions, whole, 0.05).isotropic
    assert_near(diffusion, 0.02)
    assert diffusion.sd < 0.005


def test_an_uncertain_pixel_size_limits_drift_and_diffusion_however_long_the_track():
    positions = 10 + np.random.default_rng(0).normal(0.5, 0.1, (1, 2000)).cumsum(axis=1)
    axis = fitted(range(2000), positions, np.hypot(0.001, 0.05 * positions), 0.001).axes["x"]
    assert axis.velocity.sd / axis.velocity.value == pytest.approx(0.05, rel=0.02)
    assert axis.diffusion.sd / axis.diffusion.value == pytest.approx(0.11, rel=0.15)


@pytest.mark.parametrize("rate", [0, 100])
def test_an_exposure_that_fills_the_frame_and_is_not_given_does_not_lower_diffusion(rate):
    random = np.random.default_rng(0)
    paths = [study.exposed(study.brownian(random, 2000, 0.358, rate), study.FINE) for _ in range(3)]
    motion = study.motion_of(random.normal(paths, 0.005))
    assert_near(motion.isotropic, 0.358)
    assert motion.isotropic.sd < 0.04
    z = motion.axes["z"]
    if rate:
        assert_near(z.relaxation_time, 1 / rate)
        assert_near(z.confinement, rate / 0.358)
    else:
        assert z.relaxation_time.low > 1 and z.relaxation_time.high == math.inf and z.confinement.low == 0


def test_a_trap_that_relaxes_within_a_frame_gives_only_bounds():
    axis = study.motion_of(np.random.default_rng(0).normal(0, 0.1, (3, 300))).axes["x"]
    assert axis.trapped and axis.relaxation_time.low == -math.inf and axis.relaxation_time.high < study.PERIOD
    assert axis.diffusion.high == math.inf and axis.confinement.low == -math.inf


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (lambda random: study.in_a_gel(random, 200, 0.5), "gel"),
        (lambda random: study.smoothed(random, 500, 0.5), "a camera that smooths"),
        (lambda random: study.smoothed(random, 200, 0) + 2 * (np.arange(200) > 90), "one jump"),
    ],
    ids=["gel", "smoothed", "jump"],
)
def test_diffusion_is_withheld_where_the_model_does_not_describe_the_steps(paths, words):
    random = np.random.default_rng(0)
    motion = study.motion_of(random.normal(paths(random), 0.01), 0.01)
    assert motion.isotropic is None
    for axis in motion.axes.values():
        assert words in axis.departure and axis.diffusion is axis.relaxation_time is axis.confinement is None
        assert_near(axis.velocity, 0)


def test_axes_that_diffuse_unlike_keep_their_own_ds_and_have_none_in_common():
    motion = study.motion_of(study.smoothed(np.random.default_rng(0), 1000, 0) * [[1], [1], [0.6]])
    assert motion.anisotropic and motion.isotropic is None
    assert_near(motion.axes["z"].diffusion, 0.045)


def test_the_msd_of_noisy_positions_with_gaps_has_the_right_mean_and_the_scatter_that_it_states():
    """The errors are misstated as their prior expects."""
    random, found = np.random.default_rng(0), []
    for _ in range(60):
        frames = np.flatnonzero(random.random(300) < 0.8)
        path = random.normal(0.3, 1, 300).cumsum()[frames]
        axis = fitted(frames, [random.normal(path, 0.7)], 0.7 * np.exp(random.laplace(0, 0.3))).axes["x"]
        found.append([msd(axis, frames, lag)[1:] for lag in (1, 10)])
    values, sds = np.transpose(found, (2, 0, 1))
    scores = (values - [1.09, 19]) / sds
    assert np.abs(scores.mean(axis=0)).max() < 0.5
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.003, 0.01, 0.03])
def test_a_real_bead_near_a_wall_diffuses_along_it_as_its_msd_says_and_is_not_free_in_height(shared, error):
    motion = study.motion_of(
        np.loadtxt(shared / "trajectories/near-a-wall.csv", delimiter=",", skiprows=1).T, error
    )
    assert motion.axes["x"].diffusion.value == pytest.approx(0.087, rel=0.1)
    assert motion.axes["z"].trapped or motion.axes["z"].departure
