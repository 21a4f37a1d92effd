"""Numbers written to the digits that their uncertainty supports."""

import math
from collections.abc import Sequence

from bayeslens.model.parameters import declared

MISSING = "-"


def label(name: str) -> str:
    """A parameter's name with its unit, such as "z (µm)"."""
    return f"{name} ({declared(name).unit})" if declared(name).unit else name


def rounded(value: float, sd: float) -> str:
    """`value` to the place of the second significant digit of `sd`."""
    if not math.isfinite(value):
        return MISSING
    if not 0 < sd < math.inf:
        return f"{value:.6g}"
    decimals = 1 - int(f"{sd:.1e}".partition("e")[2])
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def plus_minus(mean: float, sd: float, unit: str = "") -> str:
    """Such as "16.860 ± 0.031 µm"."""
    return f"{rounded(mean, sd)} ± {rounded(sd, sd)} {unit}".rstrip()


def r_hat_text(r_hat: float) -> str:
    """Rounded up, so that a value which fails never reads as one which passes."""
    return f"{math.ceil(round(r_hat * 1000, 9)) / 1000:.3f}" if math.isfinite(r_hat) else MISSING


def ess_text(ess: float) -> str:
    """Rounded down, for the same reason."""
    return str(int(ess)) if math.isfinite(ess) else MISSING


def listed(words: Sequence[str]) -> str:
    """Such as "x, y and z"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: float) -> str:
    """Whole per cents, but never a false 0% or 100%."""
    return f"{share:.0%}" if 0.02 <= share <= 0.98 else f"{share:.1%}"
