"""What a mode search gives to the checks and the sampler."""

from dataclasses import dataclass

from bayeslens.likelihood.target import Target
from bayeslens.search.inner import Coarse
from bayeslens.search.laplace import Modes
from bayeslens.search.whole import WholeFit


@dataclass(frozen=True)
class Found:
    """No seed has a part in it, so a posterior is one density.

    Attributes:
        fit: The least squares of the `target`'s own form.
        coarse: The minima of the inner rings, if there is one sphere.
        followed: Whether an earlier frame's fit was followed, and the whole prior not searched.
    """

    target: Target
    fit: WholeFit
    modes: Modes
    coarse: Coarse | None = None
    followed: bool = False
