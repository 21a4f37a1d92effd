import numpy as np
import pandas as pd

from bayeslens.tracking.linking import link


def linked(*rows, step=1):
    usual = {"y": 0.0, "z": 5.0, "radius": 0.5, "radius_sd": 0.005, "doubtful": False}
    return link(
        pd.DataFrame([usual | {"frame": frame, "x": x} | dict(*more) for frame, x, *more in rows]), step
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
