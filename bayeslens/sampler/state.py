"""A run between two sweeps: all that is needed to go on exactly as if it had not stopped."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.sampler.mixture import Mixture
from bayeslens.sampler.walkers import Walkers

_PARTS = {"walkers": Walkers, "modes": Mixture, "fitted": Mixture, "proposal": Mixture}
_COUNTS = ("sweep", "stage", "stage_start", "thin")
_STORED_AS = {"coldness": "betas"}


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """Never changed in place, so an interrupt always leaves a whole one.

    It holds no generator: each sweep seeds its own from the run's seed and the sweep's number.

    Attributes:
        modes: Where the run started.
        fitted: The mixture that fits the warm-up so far.
        proposal: That, with some of `modes` added.
        sweep: How many sweeps have been made.
        stage: Of the warm-up, and `stage_start`, the sweep at which that stage, or the sampling, began.
        thin: Sweeps to a kept draw; 0 during warm-up.
        history: The cold walkers (chains, d + 2): after each sweep of the warm-up, then at each kept draw.
    """

    walkers: Walkers
    modes: Mixture
    fitted: Mixture
    proposal: Mixture
    sweep: int = 0
    stage: int = 0
    stage_start: int = 0
    thin: int = 0
    history: tuple[np.ndarray, ...] = ()

    @property
    def draws(self) -> int:
        return len(self.history) if self.thin else 0

    def end_warm_up(self, *, thin: int) -> "State":
        """The state from which every `thin`-th sweep is kept."""
        return dataclasses.replace(self, stage_start=self.sweep, thin=thin, history=())

    def kept(self) -> np.ndarray:
        """The draws after warm-up, (chains, draws, d + 2)."""
        if not self.draws:
            return self.walkers.cold[:, None][:, :0]
        return np.stack(self.history, axis=1)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All but the kept draws, which the caller stores in its own terms."""
        arrays = {name: np.array(getattr(self, name)) for name in _COUNTS}
        for name in _PARTS:
            part = getattr(self, name)
            arrays |= {_key(name, field): getattr(part, field.name) for field in dataclasses.fields(part)}
        return arrays if self.thin else arrays | {"warm_up": np.array(self.history)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], kept: np.ndarray) -> "State":
        parts: dict[str, Any] = {
            name: kind(*(arrays[_key(name, field)] for field in dataclasses.fields(kind)))
            for name, kind in _PARTS.items()
        }
        parts |= {name: int(arrays[name]) for name in _COUNTS}
        history = kept.swapaxes(0, 1) if arrays["thin"] else arrays["warm_up"]
        return cls(**parts, history=tuple(history))


def _key(part: str, field: dataclasses.Field[Any]) -> str:
    return f"{part}_{_STORED_AS.get(field.name, field.name)}"
