import numpy as np
import pytest

from bayeslens.tracking.change import shows_change

TIMES = np.arange(12.0)
STILL, SWEEP = np.full(12, 10.0), np.linspace(15, -15, 12)


def share_shown(radii, heights, scatter=0.002):
    """Of 200 tracks whose frames state an sd of 0.002."""
    random, count = np.random.default_rng(0), len(radii)
    sds = np.full(count, 0.002)
    seen = (random.normal(radii, scatter) for _ in range(200))
    return np.mean([shows_change(TIMES[:count], heights[:count], each, sds) for each in seen])


@pytest.mark.parametrize(
    ("radii", "heights"),
    [
        (np.linspace(1, 0.98, 12), STILL),
        (np.linspace(1, 0.9, 12), np.linspace(20, 10, 12)),
        ([0.6, 0.7, 0.8], STILL),
        (1 + 0.05 * np.sin(TIMES / 3.5), STILL),
        (np.where(TIMES < 6, 1, 1.26), STILL),
        (np.linspace(1, 0.95, 12) + 0.3 * (TIMES == 7), STILL),
    ],
    ids=["shrinks", "sinks too", "three frames", "swells and shrinks", "coalesces", "one stray frame"],
)
def test_a_droplet_is_seen_to_change(radii, heights):
    assert share_shown(radii, heights) > 0.95


@pytest.mark.parametrize(
    ("radii", "heights", "scatter"),
    [
        (np.ones(12), STILL, 0.002),
        (np.ones(12), STILL, 0.02),
        (np.ones(2), STILL, 0.002),
        (1 + 0.002 * SWEEP, SWEEP, 0.002),
        (1 + 0.2 * np.array([0, 1, 0, 0, 1, 1, 0, 1, 0, 0, 0, 1]), STILL, 0.002),
    ],
    ids=["solid", "understated", "two frames", "aberrated", "two modes"],
)
def test_a_solid_sphere_is_not(radii, heights, scatter):
    assert share_shown(radii, heights, scatter) <= 0.02
