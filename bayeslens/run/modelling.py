"""What is assumed of every hologram of a run: the model, the noise, the priors and the microscope."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayeslens.errors import InputError, one_of
from bayeslens.images.hologram import Hologram
from bayeslens.likelihood.problem import Problem
from bayeslens.model.makeup import ONE_SPHERE, Makeup
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import MICROSCOPES, MODELS, TERMS, Spec
from bayeslens.outcomes import Estimates
from bayeslens.priors import defaults, labels, solids
from bayeslens.priors.distributions import Priors, check_given
from bayeslens.priors.specs import Stored, at_wavelength, from_spec
from bayeslens.report.calibration import Calibration, doubts
from bayeslens.storage import calibration
from bayeslens.storage.calibration import CalibrationRecord
from bayeslens.storage.paths import expanded

NOISES = ("correlated", "white")
MEASURED_TO = 4.0  # sd, within which a constant of the optics agrees with a calibration that measured it

Microscope = str | os.PathLike[str] | Calibration


@dataclass(frozen=True, kw_only=True)
class Modelling:
    """Checked, and small enough to send to a worker.

    Attributes:
        microscope: "unknown" or "ideal": what is taken for a term that has no prior here.
        calibration: Whose posterior is among the `priors`, if the user gave one.
        doubts: The warnings of the joint fits that gave some of the priors, by code.
        asymmetries: The lens's coma and astigmatism, if the sphere's other frames have given them.
    """

    priors: dict[str, Stored]
    model: str
    noise: str
    microscope: str
    makeup: Makeup = ONE_SPHERE
    calibration: CalibrationRecord | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    asymmetries: Estimates = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        priors: Mapping[str, Any] | None,
        model: str,
        noise: str,
        microscope: Microscope,
        makeup: Makeup = ONE_SPHERE,
    ) -> "Modelling":
        """A prior that the user gives takes the place of a calibration's."""
        model, noise = one_of("model", model, MODELS), one_of("noise", noise, NOISES)
        given = {name: Stored(spec) for name, spec in check_given(priors, model, makeup).items()}
        if not (record := calibration_of(microscope)):
            return cls(priors=given, model=model, noise=noise, microscope=str(microscope), makeup=makeup)
        if record.options["model"] != model:
            raise InputError(
                f"The calibration is of the {record.options['model']} model, and not of {model}."
            )
        # A term that the calibration lacks stays as unknown as it was there.
        plain = cls(
            priors={}, model=model, noise=noise, microscope=record.options["microscope"], makeup=makeup
        )
        known = plain.knowing(record.microscope, doubts(record))
        bare = dataclasses.replace(record, beads=[], draws=None)
        return dataclasses.replace(known, priors=known.priors | given, calibration=bare)

    def under(self, optics: Optics) -> "Modelling":
        """With each material's name replaced by its prior at the wavelength, as it is stored."""
        priors = {name: at_wavelength(name, prior, optics.wavelength) for name, prior in self.priors.items()}
        return dataclasses.replace(self, priors=priors)

    def knowing(self, specs: Mapping[str, Spec], doubts: Mapping[str, str]) -> "Modelling":
        """With what a joint fit has learned in place of the priors that it began with."""
        shown = {name for name, prior in self.priors.items() if not prior.hidden}
        learned = {name: Stored(spec, name in TERMS and name not in shown) for name, spec in specs.items()}
        priors, doubts = self.priors | learned, self.doubts | dict(doubts)
        return dataclasses.replace(self, priors=priors, doubts=doubts)

    def pose(self, hologram: Hologram) -> Problem:
        priors = self.priors_on(hologram)
        for refusing in (solids.log_share, labels.log_numberings):  # priors that contradict each other
            refusing(priors)
        problem = Problem(hologram, priors, self.model, self.noise)
        problem.known_asymmetry = self.asymmetries
        return problem

    def priors_on(self, hologram: Hologram) -> Priors:
        if self.calibration:
            _check_optics(hologram.optics, self.calibration)
        priors = Priors(
            self.under(hologram.optics).priors, hologram, self.model, self.microscope, self.makeup
        )
        if "offset" in priors.hidden and defaults.may_be_stretched(hologram):
            return priors.replaced({"offset": defaults.STRETCHED})  # its own, whatever a calibration says
        return priors


def calibration_of(microscope: Microscope) -> CalibrationRecord | None:
    """None for a microscope that is given by a word."""
    if isinstance(microscope, Calibration):
        name, record = "That calibration", microscope._record
    elif isinstance(microscope, os.PathLike) or (isinstance(microscope, str) and _is_file(microscope)):
        name, record = str(microscope), calibration.read(expanded(microscope))
    else:
        one_of("microscope, if it is not a calibration or its file,", microscope, MICROSCOPES)
        return None
    if not record.finished:
        raise InputError(f"{name} is unfinished. Go on with it by `bayeslens resume`.")
    if not record.learned:
        raise InputError(f"{name} holds no microscope: too few of its spheres could be used.")
    return record


def _is_file(word: str) -> bool:
    return word not in MICROSCOPES and (bool(Path(word).suffix) or expanded(word, "microscope").is_file())


def _check_optics(optics: Optics, record: CalibrationRecord) -> None:
    here, there = (
        vars(each) | {"pixel_aspect": each.pixel_aspect or 1.0} for each in (optics, record.optics)
    )
    conflicts = [
        f"{name} is {ours} here and {theirs} there"
        for name, theirs in there.items()
        if not _agrees(ours := here[name], theirs, record.microscope.get(name))
    ]
    if conflicts:
        raise InputError(
            f"The optics are not the calibration's: {'; '.join(conflicts)}. A calibration holds only for its "
            "own optics, and it supplies them."
        )


def _agrees(ours: Any, theirs: Any, measured: Spec | None) -> bool:
    if not (isinstance(ours, float) and isinstance(theirs, float)):
        return ours is None or theirs is None or ours == theirs
    if measured and "fixed" not in measured:
        posterior = from_spec("", measured)
        if abs(ours - posterior.mean()) < MEASURED_TO * posterior.std():
            return True
    return math.isclose(ours, theirs, rel_tol=1e-4, abs_tol=1e-4)
