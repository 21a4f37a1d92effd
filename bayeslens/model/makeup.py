"""What a scene is made of, and so which parameters it has. It loads no numerical library."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from bayeslens.errors import InputError, one_of, whole_number
from bayeslens.model.parameters import PARAMETERS, declared, numbered, owned_by, parameters_of

MOST_SPHERES = 6

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Makeup:
    """One sphere, uniform or coated, or several uniform ones, whose parameters are numbered from 1."""

    spheres: int = 1
    layers: int = 1

    @classmethod
    def checked(cls, *, spheres: int = 1, layers: int = 1) -> "Makeup":
        makeup = cls(
            spheres=whole_number("spheres", spheres, 1, MOST_SPHERES),
            layers=whole_number("layers", layers, 1, 2),
        )
        if makeup.spheres > 1 and makeup.layers > 1:
            raise InputError(
                "Spheres that are fitted together must be uniform: give spheres or layers, not both."
            )
        return makeup

    @classmethod
    def of(cls, names: Iterable[str]) -> "Makeup":
        """The plainest that has all these parameters."""
        parts = dict(sorted(map(numbered, map(str, names))))
        return cls(spheres=max([1, *parts.values()]), layers=2 if parts.keys() & owned_by("core") else 1)

    @property
    def words(self) -> str:
        """What a report's headline begins with."""
        return f"{self.spheres} spheres, " if self.spheres > 1 else "coated sphere, " * (self.layers > 1)

    def each(self, name: str) -> list[str]:
        """A parameter's name in each sphere, or its one name if it is the microscope's."""
        if self.spheres == 1 or name not in PARAMETERS or PARAMETERS[name].owner == "microscope":
            return [name]
        return [f"{name}_{number}" for number in range(1, self.spheres + 1)]

    def spread(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """`values` by each sphere's own names. One for a numbered name holds over one for all spheres."""
        ordered = sorted(values, key=lambda name: name not in PARAMETERS)
        return {each: values[name] for name in ordered for each in self.each(name)}

    def ordered(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of each sphere in turn, and then the microscope's."""
        every = (each for name in names for each in self.each(name))
        return tuple(sorted(every, key=lambda name: numbered(name)[1] or self.spheres + 1))

    def names(self, model: str) -> tuple[str, ...]:
        return self.ordered(parameters_of(model, self.layers))

    def check(self, name: str, model: str) -> None:
        """Refuse a prior on a parameter that this scene lacks."""
        own, number = numbered(str(name))
        if one_of("The name of a prior", own, PARAMETERS) not in parameters_of(model, layers=2):
            raise InputError(f"The {model} model has no {name}: drop that prior, or use the lens model.")
        if declared(name).owner == "core" and self.layers == 1:
            raise InputError(
                f"A uniform sphere has no {own}: drop that prior, or sample with --layers 2 (layers=2)."
            )
        if number and name not in self.each(own):
            raise InputError(
                f"{name} needs --spheres {max(number, 2)} (spheres={max(number, 2)}) or more. Sample with "
                f"that, or give the prior to {own}."
            )


ONE_SPHERE = Makeup()
