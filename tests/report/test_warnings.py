import dataclasses
import re

import numpy as np
import pytest
from scipy import stats

from bayeslens import Result
from bayeslens.cli.priors import as_priors, read_prior
from bayeslens.model.parameters import uniform
from tests.records import MEANS, OPTICS, PRIORS, make_fit, make_hologram, make_record

SHAPE = (8, 250)


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def warnings(**changes):
    return {warning.code: warning.message for warning in Result(make_record(SHAPE, **changes)).warnings}


def only(code, **changes):
    found = warnings(**changes)
    assert list(found) == [code]
    return found[code]


def test_a_clean_run_has_no_warnings():
    assert warnings() == {}


def test_not_converged_names_the_parameter_and_how_to_go_on(rng):
    drifting = rng.normal(-7, 0.03, SHAPE) + np.linspace(0, 0.05, SHAPE[1])
    message = only("not-converged", values={"z": drifting})
    assert "for z," in message
    assert "resume FILE --draws 500" in message


def test_misfit_gives_the_share_unexplained():
    assert "42%" in only("misfit", fit=make_fit(misfit=True, unexplained=0.42))


def test_misfit_says_when_another_microscope_fits_better():
    assert "--microscope unknown" in only("misfit", fit=make_fit(misfit=True, other_microscope=True))


GOLD = {
    "sphere": {"z": 5.0, "radius": 0.2, "index": 0.16, "absorption": 3.5},
    "gain": 80.0,
    "priors": {"index": [0.05, 3.0], "absorption": [0.0, 10.0]},
}


def test_outside_prior_gives_the_sphere_and_flags_that_the_command_line_takes():
    message = only("outside-prior", fit=make_fit(outside=GOLD))
    assert "far better" in message and "z = 5.0 µm, radius 0.2 µm, index 0.160, absorption 3.5" in message
    flags = re.findall(r"--prior (\S+)", message)
    assert as_priors(map(read_prior, flags)) == {"index": (0.05, 3), "absorption": (0, 10)}


def test_no_sphere_silences_what_is_said_of_the_spheres_values(rng):
    fit = make_fit(no_sphere=True, significance=3.14)
    assert "3.1" in only("no-sphere", fit=fit, values={"z": rng.uniform(-100, 100, SHAPE)})


def test_saturated_counts_the_pixels():
    assert "12 of the window's 1,280" in only("saturated", hologram=make_hologram(saturated=12))


def test_several_spheres_says_where():
    assert "(80, 41)" in only("several-spheres", hologram=make_hologram(neighbors=((80.2, 40.9),)))


@pytest.mark.parametrize(
    ("z", "aperture", "least"), [(4, None, "4.7"), (5, None, None), (10, 0.6, "13.7"), (15, 0.6, None)]
)
def test_a_lensless_fit_warns_within_three_microns_over_beta_squared(rng, z, aperture, least):
    found = warnings(
        model="lensless",
        names=tuple(MEANS)[:-1],
        priors={name: prior for name, prior in PRIORS.items() if name not in ("beta", "aberration")},
        values={"z": rng.normal(z, 0.03, SHAPE)},
        hologram=make_hologram(optics=dataclasses.replace(OPTICS, numerical_aperture=aperture)),
    )
    assert list(found) == (["near-focus"] if least else [])
    assert not least or f"= {least} µm" in found["near-focus"]


def test_multimodal_gives_each_distant_mode_whatever_the_teeth_of_beta(rng):
    second = rng.permutation(2000).reshape(SHAPE) < 600
    values = {
        "radius": rng.normal(np.where(second, 0.9, 0.6), 0.011),
        "index": rng.normal(np.where(second, 1.45, 1.59), 0.011),
        "beta": rng.normal(0.7 + 0.03 * rng.integers(6, size=SHAPE), 0.002),
    }
    message = only("multimodal", values=values)
    assert "2 modes in radius (µm) and index" in message
    assert "70% at radius 0.60" in message
    assert "30% at radius 0.90" in message or "30% at radius 0.899" in message
    assert "misleads" in message


def test_many_teeth_make_a_short_message(rng):
    message = only(
        "multimodal", values={"beta": rng.normal(0.7 + 0.03 * rng.integers(12, size=SHAPE), 0.001)}
    )
    assert "12 modes in beta" in message
    assert "in 6 more" in message
    assert len(message) < 400


def test_a_plateau_in_beta_is_printed_as_a_bound_with_a_note_and_no_warning():
    plateau = np.random.default_rng(0).permutation(np.linspace(0.65, 1.4, 2000))
    bound = "> 0.69"  # 0.65 + 6% of 0.75, to the digits of the plateau's sd
    result = Result(make_record(SHAPE, values={"beta": plateau - 1e-3}))
    assert not result.warnings and "Beta is a bound only" in str(result)
    assert any(line.startswith("beta") and bound in line for line in str(result).splitlines())


def test_teeth_on_a_plateau_add_nothing_to_its_bound(rng):
    beta = np.where(rng.random(SHAPE) < 0.2, rng.normal(0.6, 0.001, SHAPE), rng.uniform(0.8, 1.4, SHAPE))
    result = Result(make_record(SHAPE, values={"beta": beta}))
    assert not result.warnings and "> 0.60" in str(result)


def test_draws_pressed_against_an_end_say_to_widen_the_prior(rng):
    message = only("prior-edge", values={"index": 1.33 + rng.exponential(0.001, SHAPE)})
    assert "lower end of its prior, 1.33" in message
    assert "index < 1.33" in message
    assert "widen its --prior: lower that end, as far as 0.05" in message


def test_no_prior_is_to_be_widened_past_a_limit_and_one_that_a_limit_cuts_gets_a_note(rng):
    changes = {"priors": PRIORS | {"z": uniform(0, 800)}, "values": {"z": 500 - rng.exponential(1, SHAPE)}}
    message = only("prior-edge", **changes)
    assert "model's own limit" in message and "widen" not in message
    assert "The prior of z was cut to 0 to 500, which leaves out 38%" in str(
        Result(make_record(SHAPE, **changes))
    ).replace("\n", " ")
    assert "was cut" not in str(Result(make_record(SHAPE)))


def test_a_wrong_sphere_at_an_end_is_no_reason_to_widen_that_end(rng):
    found = warnings(fit=make_fit(outside=GOLD), values={"index": 2.5 - rng.exponential(0.001, SHAPE)})
    assert list(found) == ["outside-prior", "prior-edge"] and "widen" not in found["prior-edge"]


@pytest.mark.parametrize(("distance", "warned"), [(1, True), (3, False)])
def test_a_peak_warns_only_if_the_edge_cuts_into_it(rng, distance, warned):
    alpha = stats.truncnorm(-np.inf, distance, 2 - 0.01 * distance, 0.01).rvs(SHAPE, rng)
    assert ("prior-edge" in warnings(values={"alpha": alpha})) == warned


def test_a_mode_near_an_edge_does_not_reach_it_because_another_is_far(rng):
    only("multimodal", values={"index": rng.normal(rng.choice([1.37, 2.2], SHAPE), 0.002)})


@pytest.mark.parametrize(
    ("mean", "sd", "words"), [(1.59, 0.003, "as wide as its prior"), (1.5, 0.02, "tail"), (1.6, 0.02, None)]
)
def test_a_normal_prior_warns_if_it_is_repeated_or_contradicted(mean, sd, words):
    found = warnings(priors=PRIORS | {"index": {"distribution": "norm", "args": [mean, sd], "kwds": {}}})
    assert words in found["prior-edge"] if words else found == {}


def test_draws_that_fill_a_flat_prior_give_no_bound(rng):
    assert "as wide as its prior" in only("prior-edge", values={"alpha": rng.uniform(0, 2, SHAPE)})
