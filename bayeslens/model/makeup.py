"""What a scene is made of, and so which parameters it has. It loads no numerical library."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayeslens.errors import InputError, one_of, whole_number
from bayeslens.model.parameters import PARAMETERS, owned_by, parameters_of


@dataclass(frozen=True, kw_only=True)
class Makeup:
    """One sphere, uniform or coated."""

    layers: int = 1

    @classmethod
    def checked(cls, *, layers: int = 1) -> "Makeup":
        return cls(layers=whole_number("layers", layers, 1, 2))

    @classmethod
    def of(cls, names: Iterable[str]) -> "Makeup":
        """The plainest that has all these parameters."""
        return cls(layers=2 if set(names) & set(owned_by("core")) else 1)

    @property
    def words(self) -> str:
        """What a report's headline begins with."""
        return "coated sphere, " if self.layers > 1 else ""

    def names(self, model: str) -> tuple[str, ...]:
        return parameters_of(model, self.layers)

    def check(self, name: str, model: str) -> None:
        """Refuse a prior on a parameter that this scene lacks."""
        if one_of("The name of a prior", name, PARAMETERS) not in parameters_of(model, layers=2):
            raise InputError(f"The {model} model has no {name}: drop that prior, or use the lens model.")
        if name not in self.names(model):
            raise InputError(
                f"A uniform sphere has no {name}: drop that prior, or sample with --layers 2 (layers=2)."
            )


ONE_SPHERE = Makeup()
