"""A calibration at one moment, and its HDF5 file. docs/file-format.md describes it."""

import dataclasses
import json
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from bayeslens.errors import InputError
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import PARAMETERS, Spec
from bayeslens.outcomes import Learned, Look, from_document
from bayeslens.priors.correlated import Correlated, values_at
from bayeslens.storage import hdf5, migration
from bayeslens.storage.groups import Group, drawn
from bayeslens.storage.stamp import STAMP

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram

KIND = "calibration"
CHAINS = 2


@dataclass(frozen=True, kw_only=True)
class Omission:
    """Something in the images that the calibration does not use, and why."""

    frame: int
    source: str
    center: tuple[float, float] | None
    code: str
    message: str


@dataclass(frozen=True, eq=False)
class Bead:
    """A sphere's window in one frame. It has a `look` once it has been searched, or else a `failure`.

    An `objection` is the code and the message of whatever speaks against learning from it.
    """

    frame: int
    hologram: "Hologram"
    look: Look | None = None
    failure: str = ""
    objection: tuple[str, str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class CalibrationRecord:
    """All that a calibration needs to go on, and what it has found.

    Attributes:
        priors: Those that the user gave.
        options: model, noise, microscope, seed and draws.
        shared: The parameters that all the beads have in common.
        lenient: If most beads are doubtful, they are used all the same.
        used: The beads that are the `learned` members.
        learned: None until it is `finished`, and then too if too few beads could be used.
        warnings: Each message by its code. None if they have not been put into words yet.
        stamp: Of the core that made it.
        inputs: The files that it was made from, as a `Hologram` lists them.
        versions: Of the packages that began it.
        draws: Those of the file's group `posterior`, if it was read from one.
    """

    optics: Optics
    priors: dict[str, Spec]
    options: dict[str, Any]
    shared: list[str]
    beads: list[Bead]
    omissions: list[Omission] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lenient: bool = False
    finished: bool = False
    used: list[int] = field(default_factory=list)
    learned: Learned | None = None
    warnings: dict[str, str] | None = None
    stamp: int = STAMP
    inputs: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    draws: dict[str, np.ndarray] | None = None

    @property
    def microscope(self) -> dict[str, Spec]:
        """The priors that it gives another sphere's microscope."""
        fixed = {name: spec for name, spec in self.priors.items() if "fixed" in spec}
        specs = fixed | (self.learned.predictive if self.learned else {})
        return {name: spec for name, spec in specs.items() if PARAMETERS[name].owner == "microscope"}

    def posterior(self) -> dict[str, Group]:
        """Independent draws of the shared parameters, as ArviZ takes them."""
        if not self.learned:
            return {}
        if self.draws:
            return {"posterior": drawn(self.draws)}
        specs, random = self.learned.typical, np.random.default_rng(self.options["seed"])
        normal = Correlated.among(specs)
        points = random.multivariate_normal(normal.mean, normal.covariance, (CHAINS, self.options["draws"]))
        values = {
            name: values_at(specs[name], points[..., i]).clip(*PARAMETERS[name].limits)
            for i, name in enumerate(normal.names)
        }
        return {"posterior": drawn(values)}


def write(path: str | os.PathLike[str], record: CalibrationRecord) -> None:
    """Replace the file at `path` with `record`, whole or not at all."""
    with hdf5.writing(path, KIND) as file:
        file.attrs[KIND] = hdf5.to_json(dataclasses.asdict(dataclasses.replace(record, beads=[], draws=None)))
        for name, group in record.posterior().items():
            hdf5.write_group(file, name, group)
        beads = file.create_group("beads")
        for number, bead in enumerate(record.beads):
            look = bead.look and dataclasses.asdict(bead.look)
            hdf5.write_window(beads, str(number), bead.hologram).attrs["bead"] = hdf5.to_json(
                {"frame": bead.frame, "look": look, "failure": bead.failure, "objection": bead.objection}
            )


def read(path: str | os.PathLike[str]) -> CalibrationRecord:
    with hdf5.reading(path) as file:
        if file.attrs.get("kind") != KIND:
            raise InputError(
                f"{path} is the run of one hologram, and not a calibration. `bayeslens calibrate` makes one."
            )
        fields, old = json.loads(file.attrs[KIND]), file.attrs["format_version"] in migration.FORMATS
        fields = migration.calibration(fields) if old else fields
        fields |= {
            "optics": from_document(Optics, fields["optics"]),
            "omissions": [from_document(Omission, each) for each in fields["omissions"]],
            "learned": fields["learned"] and Learned.from_json(fields["learned"]),
            "beads": [_read_bead(file["beads"][str(number)], old) for number in range(len(file["beads"]))],
            "draws": {name: file["posterior"][name][...] for name in hdf5.drawn_names(file, "posterior")},
        }
        return from_document(CalibrationRecord, fields)


def _read_bead(group: h5py.Group, old: bool) -> Bead:
    fields = json.loads(group.attrs["bead"])
    fields = migration.bead(fields) if old else fields
    look = fields["look"] and Look.from_json(fields["look"])
    return from_document(Bead, fields | {"hologram": hdf5.read_window(group), "look": look})


def is_calibration(path: str | os.PathLike[str]) -> bool:
    """Refuses a file that is neither that nor a run."""
    with hdf5.reading(path) as file:
        return bool(file.attrs.get("kind") == KIND)
