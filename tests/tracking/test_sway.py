import numpy as np
import pytest

from bayeslens.tracking.motion import fit_motion
from bayeslens.tracking.steps import Series, Shutter
from bayeslens.tracking.sway import find_sway

TIMES = 0.1 * np.arange(400)
SINE = 1.5 * np.sin(2 * TIMES)


def beads(diffusions, sway, *, seed=0, velocity=0.0, missed=0.0):
    random, found = np.random.default_rng(seed), {}
    for number, diffusion in enumerate(diffusions):
        path = random.normal(0, np.sqrt(0.2 * diffusion), 400).cumsum() + sway + velocity * TIMES
        series = Series(TIMES, random.normal(path, 0.005), *np.full((2, 400), 0.005))
        found[number] = series[random.random(400) >= missed]
    return found


def motion(particles, number):
    steadied = {"x": find_sway(particles).own.get(number)}
    return fit_motion({"x": particles[number]}, Shutter(0, known=True), steadied=steadied).axes["x"]


@pytest.mark.parametrize("diffusions", [(0.02, 0.02), (0.02, 0), (0.01, 0.02, 0.04), (0.02,) * 12])
def test_each_bead_on_a_swaying_stage_has_its_own_diffusion_and_keeps_the_steady_flow(diffusions):
    particles = beads(diffusions, SINE, velocity=2, missed=0.05)
    for number, truth in enumerate(diffusions[:3]):
        axis = motion(particles, number)
        assert axis.diffusion.value == pytest.approx(truth, abs=max(3.5 * axis.diffusion.sd, 0.001))
        assert axis.diffusion.sd < 0.006
        assert axis.velocity.low < 2 < axis.velocity.high < 2.4


def test_the_sway_that_is_found_is_that_of_the_stage():
    sway = find_sway(beads((0.02, 0.02, 0), SINE, missed=0.05))
    error = sway.path - np.interp(sway.times, TIMES, SINE)
    assert np.std(error - np.polyval(np.polyfit(sway.times, error, 1), sway.times)) < 0.1 * SINE.std()


def test_particles_that_only_drift_alike_have_no_sway():
    found = [find_sway(beads((0.02,) * 4, 0, seed=seed, velocity=5, missed=0.1)) for seed in range(200)]
    assert sum(map(bool, found)) <= 2


def test_a_particle_that_is_never_beside_another_has_its_diffusion_withheld():
    particles = {n: each[:300] for n, each in beads((0.02,) * 2, SINE).items()}
    particles[2] = beads([0.02], SINE, seed=1)[0][300:]
    assert motion(particles, 0).diffusion and "too seldom" in motion(particles, 2).departure
