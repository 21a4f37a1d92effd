import anisotropic_particle
import energy_conservation
import far_field
import focus_sweep
import fringe_spacing
import interpolation
import model_comparison
import numpy as np
import pytest


@pytest.mark.parametrize(("beta", "paper"), [(0.3, 6.9), (1.1, 4.3)])
def test_the_fourth_fringe_is_where_the_paper_says(beta, paper):
    assert fringe_spacing.fourth_fringe(beta) == pytest.approx(paper, abs=0.05)


def test_the_contrast_inverts_within_the_depth_of_the_sphere():
    assert abs(np.array(focus_sweep.inversion(focus_sweep.HEIGHTS))).max() <= 1


def test_the_models_agree_only_high_above_a_wide_aperture():
    a, *others = (
        model_comparison.difference(*model_comparison.both_models(*case))
        for case in model_comparison.CASES.values()
    )
    assert a < 0.05 < min(others)


def test_near_a_narrow_aperture_only_the_lens_model_has_a_dark_centre():
    lens, lensless = (image[120, 120] for image in model_comparison.both_models(1, 0.3))
    assert lens < 1 < lensless


def test_the_far_field_is_off_by_six_per_cent_where_the_paper_says_ten():
    assert far_field.far_field_error(15) == pytest.approx(0.06, abs=0.005)


@pytest.mark.parametrize("z", [5, 50])
def test_simulate_matches_direct_quadrature_where_100_nodes_fail(z):
    _, ours, fixed = interpolation.errors(z)
    assert ours.max() < 1e-10
    assert fixed.max() > 0.01


def test_simulated_holograms_conserve_energy():
    assert abs(energy_conservation.imbalance(0.8, -10, 1.2, 1.59)) < 1e-4


def test_a_rod_scatters_by_its_polarizability_and_shows_its_tilt():
    along, across, tilted, _ = map(anisotropic_particle.contrast, anisotropic_particle.AXES.values())
    ratio = anisotropic_particle.ALONG / anisotropic_particle.ACROSS
    assert along.max() / across.max() == pytest.approx(ratio, rel=0.01)
    assert anisotropic_particle.asymmetry(along) < 1e-6
    assert anisotropic_particle.asymmetry(tilted) > 0.1
