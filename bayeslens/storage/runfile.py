"""A Record as one HDF5 file. docs/file-format.md describes it."""

import dataclasses
import functools
import importlib.metadata
import json
import os
import platform
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.search.fit import Fit
from bayeslens.search.joint.outcome import Shared
from bayeslens.storage import hdf5
from bayeslens.storage.groups import Group, Variable, arviz_groups
from bayeslens.storage.record import Record

_JSON_FIELDS = ("names", "terms", "priors", "options", "fit")
_FORMAT_1 = {"microscope": "ideal", "terms": "[]", "began_with": 1}  # what it leaves unsaid
_STATE_FIELDS = ("likelihood_state", "sampler_state")
_PACKAGES = ("numpy", "scipy", "numba", "emcee", "ptemcee", "arviz-stats", "h5py")


def write(path: str | os.PathLike[str], record: Record) -> None:
    """Replace the file at `path` with `record`, whole or not at all."""
    with hdf5.writing(path, "run") as file:
        file.attrs.update(_attributes(record))
        states = {field: _state_group(getattr(record, field)) for field in _STATE_FIELDS}
        for name, group in (arviz_groups(record) | states).items():
            hdf5.write_group(file, name, group)


def read(path: str | os.PathLike[str]) -> Record:
    """Load a whole run and close its file. Safe while the run is still being written."""
    with hdf5.reading(path) as file:
        if (kind := file.attrs.get("kind", "run")) != "run":
            raise InputError(f"{path} is a {kind}, and not the run of one hologram.")
        return _read_record(file)


def _attributes(record: Record) -> dict[str, object]:
    documents = {field: getattr(record, field) for field in _JSON_FIELDS} | {
        "fit": dataclasses.asdict(record.fit),
        "shared": record.shared and dataclasses.asdict(record.shared),
        "versions": record.versions or _versions(),
    }
    return {
        "model": record.model,
        "noise": record.noise,
        "microscope": record.microscope,
        "began_with": record.began_with,
        **hdf5.window_attributes(record.hologram),
        **{name: hdf5.to_json(value) for name, value in documents.items()},
    }


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"bayeslens": __version__, "python": platform.python_version(), **packages}


def _state_group(state: dict[str, np.ndarray]) -> Group:
    """A dimension is named for its axis and length, as `axis0_32`. A name is escaped as in a URL."""
    group = {}
    for name, array in state.items():
        dimensions = tuple(f"axis{axis}_{length}" for axis, length in enumerate(np.shape(array)))
        group[quote(name, safe="")] = Variable(dimensions, np.asarray(array), {})
    return group


def _read_record(file: h5py.File) -> Record:
    attributes: dict[str, Any] = (_FORMAT_1 if file.attrs["format_version"] == 1 else {}) | dict(file.attrs)
    fields = {field: json.loads(attributes[field]) for field in (*_JSON_FIELDS, "versions")}
    fields |= {
        "names": tuple(fields["names"]),
        "terms": tuple(fields["terms"]),
        "fit": Fit.from_json(fields["fit"]),
    }
    if shared := json.loads(attributes.get("shared", "null")):
        fields["shared"] = Shared(**shared)
    homes = dict.fromkeys(fields["names"], "posterior") | dict.fromkeys(fields["terms"], "microscope")
    columns = [file["conditional" if shared else home][name] for name, home in homes.items()]
    draws, term_draws = np.split(
        np.stack([hdf5.array(each) for each in columns], axis=-1), [len(fields["names"])], axis=-1
    )
    for field in _STATE_FIELDS:
        fields[field] = {
            unquote(name): hdf5.array(item) for name, item in file[field].items() if not item.is_scale
        }
    return Record(
        hologram=hdf5.read_window(file["observed_data"], file),
        model=file.attrs["model"],
        noise=file.attrs["noise"],
        microscope=attributes["microscope"],
        began_with=int(attributes["began_with"]),
        draws=draws,
        term_draws=term_draws,
        log_likelihood=hdf5.array(file["sample_stats/total_log_likelihood"]),
        log_prior=hdf5.array(file["sample_stats/log_prior"]),
        ensemble=hdf5.array(file["posterior/ensemble"]),
        **fields,
    )
