"""The paper's check: the scattered power that enters the pupil is the power that reaches the detector."""

import itertools
from dataclasses import replace

import miepython
import numpy as np
from common import WATER, Row, save_results
from scipy.integrate import simpson

import bayeslens as bl

# A row at 45° to the polarization holds the mean over φ.
OPTICS = replace(WATER, pixel_size=0.025, polarization=np.pi / 4)
U = OPTICS.wavenumber * OPTICS.pixel_size * np.arange(6000)


def imbalance(beta: float, z: float, radius: float, index: float) -> float:
    """The power on the detector over the power in the pupil, less 1."""
    theta = np.linspace(0, beta, 1001)
    m, size = index / OPTICS.medium_index, OPTICS.wavenumber * radius
    flux = (abs(np.array(miepython.S1_S2(m, size, np.cos(theta), norm="wiscombe"))) ** 2).sum(axis=0)
    entered = simpson(flux * np.sin(theta), x=theta)

    # H is a parabola in alpha, and its curvature is the scattered intensity, (|I₀|² + |I₂|²) / 4.
    once, twice = (
        bl.simulate(OPTICS, (1, len(U)), x=0, y=0, z=z, radius=radius, index=index, beta=beta, alpha=alpha)[0]
        for alpha in (1, 2)
    )
    detected = simpson((twice - 2 * once + 1) * U, x=U)
    # The pupil's sharp edge throws this much light beyond the last pixel.
    missed = flux[-1] * np.tan(beta) / (np.pi * U[-1])
    return (detected + missed) / entered - 1


def main() -> None:
    cases = list(itertools.product((0.3, 0.8, 1.1), (-10, 0, 5), (0.2, 1.2), (1.45, 1.59)))
    row = Row(
        quantity="Scattered power on the detector against that in the pupil",
        paper="equal",
        ours=f"within {max(abs(imbalance(*case)) for case in cases):.0e}",
        note=f"The largest relative difference in {len(cases)} cases.",
    )
    text = (
        "Simulated for β of 0.3, 0.8 and 1.1, z of −10, 0 and 5 µm, radii of 0.2 and 1.2 µm and indices "
        f"of 1.45 and 1.59. The detector is integrated to kρ = {U[-1]:.0f}, and the tail beyond is added "
        "in its asymptotic form. The power in the pupil comes from miepython."
    )
    save_results("energy_conservation", "Conservation of energy", [row], text=text)


if __name__ == "__main__":
    main()
