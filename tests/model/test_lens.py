import numpy as np
import pytest
from scipy import integrate, special

from bayeslens.model import lens, mie
from bayeslens.model.microscope import Pupil


@pytest.mark.parametrize(
    ("beta", "v", "size", "relative_index"),
    [(0.3, 60, 6, 1.2), (0.8, 0, 15, 1.2), (0.8, -120, 3, 1.05), (1.1, 40, 25, 0.75), (1.35, -20, 1, 1.8)],
)
def test_the_power_on_the_detector_is_the_power_that_entered_the_pupil(beta, v, size, relative_index):
    theta = np.linspace(0, beta, 2001)
    flux = (abs(np.array(mie.amplitudes(theta, size, relative_index))) ** 2).sum(axis=0)
    entered = integrate.simpson(flux * np.sin(theta), x=theta)

    u = np.arange(0, 1500, 0.5)
    field = lens.integrals(u, Pupil.of(beta=beta, defocus=v), size=size, relative_index=relative_index)
    detected = integrate.simpson((abs(field) ** 2).sum(axis=0) * u / 2, x=u)
    # The pupil's sharp edge throws this much light beyond the last u.
    missed = flux[-1] * np.tan(beta) / (np.pi * u[-1])
    assert detected + missed == pytest.approx(entered, rel=2e-4)


@pytest.mark.parametrize(
    ("u", "v", "beta", "aberration"),
    [(0, 0, np.pi / 2, 0), (30, 95, np.pi / 2, 0), (900, -20, 1.57, 0), (5, 1500, 1.2, 0), (40, 0, 1.4, 300)],
)
def test_the_integrals_match_adaptive_quadrature_where_they_are_hardest(u, v, beta, aberration):
    (a,), (b,) = mie.coefficients(np.array([0.5]), np.array([1.2 + 0j]))

    def integrand(theta):
        pi, tau = mie.angular_functions(theta.ravel(), len(a))
        s = np.array([(a + b) @ (pi + tau), (a - b) @ (pi - tau)])
        theta = theta.ravel()
        sag = 1 - np.cos(theta)
        pupil = np.exp(1j * (v * sag + aberration * sag**2)) * np.sqrt(np.cos(theta)) * np.sin(theta)
        values = (s * special.jv([[0], [2]], u * np.sin(theta)) * pupil).T
        return np.hstack([values.real, values.imag])

    parts = integrate.cubature(integrand, [0], [beta], atol=1e-13, rtol=0).estimate
    ours = lens.integrals(
        np.array([u]), Pupil.of(beta=beta, defocus=v, aberration=aberration), size=0.5, relative_index=1.2
    )
    np.testing.assert_allclose(ours[:, 0], parts[:2] + 1j * parts[2:], rtol=0, atol=1e-12)
