"""A run's arrays with named dimensions, grouped as ArviZ expects."""

from typing import NamedTuple

import numpy as np

from bayeslens.model.parameters import PARAMETERS
from bayeslens.storage.record import Record


class Variable(NamedTuple):
    """What `xarray.Dataset` takes for a variable. One named as its only dimension is a coordinate."""

    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, str]


Group = dict[str, Variable]


def arviz_groups(record: Record) -> dict[str, Group]:
    """The groups `posterior`, `sample_stats` and `observed_data`, and `microscope` if it has any terms."""
    chains, draws, _ = record.draws.shape
    index = _coordinates(chain=np.arange(chains), draw=np.arange(draws))
    index["ensemble"] = Variable(("chain",), record.ensemble, {})

    def by_draw(values: np.ndarray, **attributes: str) -> Variable:
        return Variable(("chain", "draw"), values, {"coordinates": "ensemble", **attributes})

    hologram = record.hologram
    rows, columns = hologram.image.shape
    left, top = hologram.origin
    drawn = {"posterior": (record.names, record.draws), "microscope": (record.terms, record.term_draws)}
    parameters = {
        group: index
        | {name: by_draw(values[..., i], units=PARAMETERS[name].unit or "1") for i, name in enumerate(names)}
        for group, (names, values) in drawn.items()
        if names
    }
    return parameters | {
        "sample_stats": {
            **index,
            "lp": by_draw(record.log_likelihood + record.log_prior),
            # ArviZ keeps the name log_likelihood for values by observation.
            "total_log_likelihood": by_draw(record.log_likelihood),
            "log_prior": by_draw(record.log_prior),
        },
        "observed_data": {
            **_coordinates(row=top + np.arange(rows), column=left + np.arange(columns)),
            "image": Variable(("row", "column"), hologram.image.astype(np.float32), {}),
            "mask": Variable(("row", "column"), hologram.mask, {}),
        },
    }


def _coordinates(**values: np.ndarray) -> Group:
    return {name: Variable((name,), array, {}) for name, array in values.items()}
