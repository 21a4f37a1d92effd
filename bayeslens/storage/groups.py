"""A run's arrays with named dimensions, grouped as ArviZ expects."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayeslens.model.parameters import PARAMETERS, declared, numbered
from bayeslens.storage.record import Record

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram


class Variable(NamedTuple):
    """What `xarray.Dataset` takes for a variable. One named as its only dimension is a coordinate."""

    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, str]


Group = dict[str, Variable]


def arviz_groups(sampled: Record, *, ensembles: bool = True) -> dict[str, Group]:
    """The groups `posterior`, `sample_stats` and `observed_data`, and `microscope` if it has any terms.

    If parameters were held, `conditional` has the draws as they were sampled. With `ensembles`, each chain's
    is a coordinate.
    """
    record = sampled.reported
    values = {
        "posterior": _named(record.names, record.draws),
        "microscope": _named(record.terms, record.term_draws),
    }
    if sampled.shared:
        values["conditional"] = _named(sampled.names, sampled.draws) | _named(
            sampled.terms, sampled.term_draws
        )
    values["sample_stats"] = {
        "lp": record.log_likelihood + record.log_prior,
        # ArviZ keeps the name log_likelihood for values by observation.
        "total_log_likelihood": record.log_likelihood,
        "log_prior": record.log_prior,
    }
    groups = {
        name: drawn(each, record.ensemble if ensembles else None) for name, each in values.items() if each
    }
    return groups | {"observed_data": observed(record.hologram)}


def drawn(values: dict[str, np.ndarray], ensemble: np.ndarray | None = None) -> Group:
    """Arrays (chain, draw) by name. Those of parameters get their units."""
    chains, draws = next(iter(values.values())).shape
    group = _coordinates(chain=np.arange(chains), draw=np.arange(draws))
    linked = {}
    if ensemble is not None:
        group["ensemble"], linked = Variable(("chain",), ensemble, {}), {"coordinates": "ensemble"}
    for name, array in values.items():
        units = {"units": declared(name).unit or "1"} if numbered(name)[0] in PARAMETERS else {}
        group[name] = Variable(("chain", "draw"), array, linked | units)
    return group


def observed(hologram: "Hologram") -> Group:
    (rows, columns), (left, top) = hologram.image.shape, hologram.origin
    images = {"image": hologram.image, "recorded": hologram._recorded}
    return {
        **_coordinates(row=top + np.arange(rows), column=left + np.arange(columns)),
        **{
            name: Variable(("row", "column"), pixels.astype(np.float32), {})
            for name, pixels in images.items()
            if pixels is not None
        },
        "mask": Variable(("row", "column"), hologram.mask, {}),
    }


def _named(names: tuple[str, ...], draws: np.ndarray) -> dict[str, np.ndarray]:
    return {name: draws[..., i] for i, name in enumerate(names)}


def _coordinates(**values: np.ndarray) -> Group:
    return {name: Variable((name,), array, {}) for name, array in values.items()}
