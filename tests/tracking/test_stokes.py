import pytest

import bayeslens as bl
from bayeslens.tracking.excess import Interval
from bayeslens.tracking.stokes import Bath, water_viscosity


def exactly(value):
    return Interval(value, 0, value, value)


@pytest.mark.parametrize(("celsius", "tabulated"), [(0, 1.792), (25, 0.8900), (37, 0.6913), (60, 0.4660)])
def test_the_viscosity_of_water_is_the_tabulated_one(celsius, tabulated):
    assert water_viscosity(celsius) == pytest.approx(tabulated, rel=0.003)


def test_textbook_spheres_in_water():
    water = Bath.of(20, None, 1.333)
    assert water.hydrodynamic_radius(exactly(0.2143)).value == pytest.approx(1, rel=0.001)
    # Leahy et al. expect 0.18 µm/s of polystyrene, 2.4 µm across.
    assert water.density_difference(exactly(-0.18), exactly(1.2)).value == pytest.approx(0.057, abs=0.001)
    # A bead that wanders by 20 nm, with a thermal energy of 4.05 pN nm.
    assert water.stiffness(exactly(1 / 0.02**2)).value == pytest.approx(10.12, abs=0.01)


def test_only_water_has_a_viscosity_by_default():
    assert Bath.of(20, None, 1.47).viscosity is Bath.of(None, None, 1.33).viscosity is None
    assert Bath.of(20, 3, 1.33) == Bath(20, 3, water=False)
    with pytest.raises(bl.InputError, match="--viscosity"):
        Bath.of(-30, None, 1.33)
