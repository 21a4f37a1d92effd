import numpy as np
import pytest
from scipy import stats

from bayeslens.tracking.motion import fit_motion


def walk(random, count, diffusion, error):
    """A drift of −0.2 on each of three axes, with a third of the frames missed and errors that vary."""
    times = 0.5 * np.sort(random.choice(3 * count // 2, count, replace=False))
    steps = random.normal(size=(count, 3)) * np.sqrt(2 * diffusion * np.diff(times, prepend=-1))[:, None]
    sds = error * random.uniform(0.5, 2, (count, 3))
    return times, random.normal(steps.cumsum(axis=0) - 0.2 * times[:, None], sds), sds, sds


def test_without_errors_the_intervals_are_those_of_student_and_chi_squared():
    steps = np.random.default_rng(0).normal(1, 2, 8)
    positions = np.cumsum([0, *steps])[:, None]
    motion = fit_motion(np.arange(9.0), positions, *np.full((2, 9, 1), 1e-5))
    velocity, diffusion = motion.velocity[0], motion.diffusion[0]
    expected = stats.t.interval(0.94, 7, steps.mean(), stats.sem(steps))
    assert (velocity.low, velocity.high) == pytest.approx(expected, abs=0.005)
    squares = 7 * steps.var(ddof=1) / 2
    held = stats.chi2.cdf(squares / diffusion.low, 7) - stats.chi2.cdf(squares / diffusion.high, 7)
    assert held == pytest.approx(0.94, abs=0.002)


@pytest.mark.parametrize(("count", "error"), [(6, 0.01), (40, 0.5)], ids=["short", "noisy"])
def test_the_intervals_hold_the_true_drift_and_diffusion_94_times_in_100(count, error):
    random = np.random.default_rng(0)
    motions = [fit_motion(*walk(random, count, 0.2, error)) for _ in range(40)]
    for name, truth in (("velocity", -0.2), ("diffusion", 0.2)):
        held = [each.low < truth < each.high for motion in motions for each in getattr(motion, name)]
        assert stats.binomtest(sum(held), len(held), 0.94).pvalue > 0.001


def test_the_errors_of_a_stuck_sphere_are_not_taken_for_diffusion():
    motion = fit_motion(*walk(np.random.default_rng(0), 300, 0, 0.1))
    naive = 0.1**2 / 0.5
    assert motion.isotropic.low == 0
    assert motion.isotropic.high < naive / 100


def test_a_long_track_gives_diffusion_to_its_statistical_limit():
    motion = fit_motion(*walk(np.random.default_rng(0), 5000, 0.2, 0.001))
    limit = 0.2 * np.sqrt(2 / 15000)
    assert motion.isotropic.value == pytest.approx(0.2, abs=4 * limit)
    assert motion.isotropic.sd == pytest.approx(limit, rel=0.05)


@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.5])
def test_diffusion_is_right_however_much_of_the_stated_error_is_shared(jitter):
    """Frames state 0.05 from noise and 0.5 in all, and a Brownian step is 0.2."""
    random, count = np.random.default_rng(0), 1000
    path = 100 + random.normal(0, 0.2, (count, 1)).cumsum(axis=0)
    positions = random.normal(path + np.sqrt(0.5**2 - jitter**2), jitter)
    motion = fit_motion(np.arange(count), positions, np.full((count, 1), 0.5), np.full((count, 1), 0.05))
    assert motion.isotropic.value == pytest.approx(0.02, abs=3 * motion.isotropic.sd)
    assert motion.isotropic.sd < 0.004


def test_an_uncertain_pixel_size_limits_drift_and_diffusion_however_long_the_track():
    count = 2000
    positions = 10 + np.random.default_rng(0).normal(0.5, 0.1, (count, 1)).cumsum(axis=0)
    noise = np.full((count, 1), 0.001)
    motion = fit_motion(np.arange(count), positions, np.hypot(noise, 0.05 * positions), noise)
    velocity, diffusion = motion.velocity[0], motion.diffusion[0]
    assert velocity.sd / velocity.value == pytest.approx(0.05, rel=0.02)
    assert diffusion.sd / diffusion.value == pytest.approx(np.hypot(0.1, np.sqrt(2 / count)), rel=0.1)


@pytest.mark.parametrize("exposure", [0.05, 0.1])
def test_the_exposure_undoes_the_blur_that_lowers_diffusion(exposure):
    """Each frame is the mean of a finely drawn path while the shutter is open. A fifth are missed."""
    random, count, fine = np.random.default_rng(0), 3000, 40
    path = random.normal(0, np.sqrt(2 * 0.2 * 0.1 / fine), (count * fine, 3)).cumsum(axis=0)
    seen = random.random(count) < 0.8
    means = path.reshape(count, fine, 3)[seen, : round(fine * exposure / 0.1)].mean(axis=1)
    sds = np.full(means.shape, 0.01)
    track = 0.1 * np.flatnonzero(seen), random.normal(means, sds), sds, sds
    corrected, blurred = fit_motion(*track, exposure).isotropic, fit_motion(*track).isotropic
    assert corrected.value == pytest.approx(0.2, abs=3 * corrected.sd)
    assert blurred.value < 0.2 - 5 * blurred.sd
