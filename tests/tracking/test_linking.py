import tracemalloc

import numpy as np
import pandas as pd
import pytest

from bayeslens.tracking.linking import link


def linked(*rows, step=1, **options):
    usual = {"y": 0.0, "z": 5.0, "radius": 0.5, "radius_sd": 0.005, "doubtful": False}
    return link(
        pd.DataFrame([usual | {"frame": frame, "x": x} | dict(*more) for frame, x, *more in rows]),
        step,
        **options,
    ).tolist()


def test_a_sphere_that_enters_as_another_leaves_gets_a_new_number():
    assert linked((0, 10), (1, 10.2), (2, 10.1), (3, 40), (4, 40.3)) == [0, 0, 0, 1, 1]


def test_a_particle_keeps_its_number_over_a_short_gap_only():
    assert linked((0, 10), (1, 10), (5, 11), (30, 11)) == [0, 0, 0, 1]
    assert linked((0, 10), (10, 10), (50, 11), (300, 11), step=10) == [0, 0, 0, 1]


def test_spheres_that_cross_are_told_apart_by_radius_or_height():
    for other in ({"radius": 0.6}, {"z": -5.0}):
        assert linked((0, 10), (0, 11, other), (1, 10, other), (1, 11)) == [0, 1, 1, 0]


def test_a_different_sphere_in_the_same_place_is_new_unless_its_fit_is_doubtful():
    assert linked((0, 10), (1, 10, {"radius": 1.0})) == [0, 1]
    assert linked((0, 10), (1, 10, {"radius": 1.0, "doubtful": True}), (2, 10)) == [0, 0, 0]


def test_a_fast_flow_and_a_sweep_of_the_focus_are_followed():
    assert linked((0, 0), (1, 12), (2, 24), (3, 36)) == [0] * 4
    assert linked((0, 0, {"z": 20}), (1, 0, {"z": 0}), (2, 0, {"z": -20})) == [0] * 3


def test_many_diffusing_spheres_that_are_sometimes_missed_keep_their_numbers():
    random = np.random.default_rng(0)
    starts = [(x, y, 0) for x in range(0, 100, 20) for y in range(0, 100, 20)]
    places = starts + random.normal(0, 0.5, (30, 25, 3)).cumsum(axis=0)
    rows = pd.DataFrame(places.reshape(-1, 3), columns=["x", "y", "z"])
    rows = rows.assign(
        frame=rows.index // 25, truth=rows.index % 25, radius=0.5, radius_sd=0.01, doubtful=False
    )
    rows = rows.sample(frac=0.9, random_state=0).sort_values("frame")
    assert len(set(zip(link(rows), rows["truth"], strict=True))) == len(set(link(rows))) == 25


def test_in_a_flow_a_sphere_that_enters_is_not_the_one_that_left():
    assert linked((0, 10), (1, 18), (2, 26), (4, 6), (5, 14), (6, 22)) == [0, 0, 0, 1, 1, 1]
    assert linked((0, 26), (1, 6), (2, 14), (3, 22)) == [0, 1, 1, 1]


def test_a_particle_is_sought_where_its_velocity_takes_it_in_the_time_that_passed():
    rows = (0, 0), (1, 8), (2, 16), (3, 56), (3, 24), (4, 64)
    assert linked(*rows, ticks=np.array([0, 1, 2, 7, 7, 8]), memory=0) == [0, 0, 0, 0, 1, 0]


def test_the_search_range_and_the_memory_are_limits():
    rows = (0, 10), (1, 10), (2, 10), (3, 13)
    assert (linked(*rows, search_range=2.9), linked(*rows, search_range=3.1)) == ([0, 0, 0, 1], [0] * 4)
    assert linked((0, 0), (1, 50), (2, 100), search_range=60) == [0] * 3
    rows = (0, 10), (1, 10), (4, 10)
    assert (linked(*rows, memory=1), linked(*rows, memory=2)) == ([0, 0, 1], [0] * 3)


@pytest.mark.parametrize("angle", [0, 2.0])
def test_a_crowded_channel_with_spheres_stuck_to_its_glass_has_99_links_in_100_right(angle):
    """Like spheres enter a field 100 µm long at 6 to 12 µm a frame, by their depth, and some are missed."""
    random, rows = np.random.default_rng(0), []
    for truth in range(70):
        entry, speed, y, z = random.uniform((-10, 6, 0, 5), (60, 12, 80, 25))
        frames = np.arange(60)
        x = speed * (frames - entry) if truth >= 10 else np.full(60, random.uniform(0, 100))
        walk = random.normal(0, 0.2 * (truth >= 10), (60, 2)).cumsum(axis=0)
        place = (x + walk[:, 0] + 1j * (y + walk[:, 1])) * np.exp(1j * angle)
        own = pd.DataFrame({"frame": frames, "x": place.real, "y": place.imag, "z": z, "truth": truth})
        rows.append(own[(x > 0) & (x < 100) & (random.random(60) < 0.95)])
    rows = pd.concat(rows).assign(radius=0.5, radius_sd=0.01, doubtful=False).sort_values("frame")
    rows["particle"] = link(rows)
    for same, other in (("particle", "truth"), ("truth", "particle")):  # wrong links, and broken ones
        assert (rows.groupby(same)[other].diff().dropna() != 0).mean() < 0.01


def crowd(count, frames=8):
    """Spheres 8 µm apart on average, in a flow of 3 µm a frame."""
    random = np.random.default_rng(0)
    starts = random.uniform(0, [8 * np.sqrt(count)] * 2 + [30], (count, 3))
    places = starts + random.normal((3, 0, 0), 0.2, (frames, count, 3)).cumsum(axis=0)
    rows = pd.DataFrame(places.reshape(-1, 3), columns=["x", "y", "z"])
    return rows.assign(
        frame=rows.index // count, truth=rows.index % count, radius=0.5, radius_sd=0.01, doubtful=False
    )


def test_a_crowd_is_linked_in_memory_that_grows_no_faster_than_it_does():
    peaks = []
    for rows in (crowd(500), crowd(2000)):
        tracemalloc.start()
        rows["particle"] = link(rows)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (rows.groupby("truth")["particle"].diff().dropna() != 0).mean() < 0.01
    assert peaks[1] < 5 * peaks[0]
