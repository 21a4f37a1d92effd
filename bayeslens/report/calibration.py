"""What `calibrate` returns: the microscope, the spheres that told of it, and reasons for care."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import PARAMETERS
from bayeslens.outcomes import DISAGREES, Fit, Learned
from bayeslens.priors.distributions import prior_of
from bayeslens.report import tables
from bayeslens.report.analysis import margin
from bayeslens.report.exports import for_arviz
from bayeslens.report.rounding import percent, plus_minus, rounded
from bayeslens.report.settings import files_shown, prior_text, shown
from bayeslens.report.warnings import RunWarning, misfit_text, outside_text
from bayeslens.storage.calibration import Bead, CalibrationRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

OWN = ("z", "radius", "index")  # that are listed for each sphere


class Calibration:
    """The joint posterior of one microscope. Printing it gives the tables and the warnings."""

    def __init__(self, record: CalibrationRecord) -> None:
        self._record = record

    @property
    def optics(self) -> Optics:
        """Those that it holds for, as they were given."""
        return self._record.optics

    @property
    def warnings(self) -> list[RunWarning]:
        """Reasons for care, each with a `code` and a `message`."""
        return [RunWarning(*each) for each in doubts(self._record).items()]

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter that the spheres share, not rounded.

        The columns are mean, sd, median, hdi_low and hdi_high (94%) of its mean over all spheres, scatter
        (its sd from sphere to sphere), and unit.
        """
        import pandas as pd

        columns = ["mean", "sd", "median", "hdi_low", "hdi_high", "scatter", "unit"]
        rows = self._estimates()
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), columns)

    @property
    def spheres(self) -> "pd.DataFrame":
        """A row for each sphere, and for whatever else was left out.

        The columns are frame, source, column, row, used, code and message (why not), and z, radius and index
        in the joint fit, each with its NAME_sd.
        """
        import pandas as pd

        columns = ["frame", "source", "column", "row", "used", "code", "message"]
        return pd.DataFrame(self._spheres(), columns=columns + [n + end for n in OWN for end in ("", "_sd")])

    def to_arviz(self) -> Any:
        """Independent draws of the shared parameters, as `Result.to_arviz` gives them."""
        return for_arviz(self._record.posterior(), self._settings())

    def plot(self) -> "Figure":
        """A matplotlib Figure: what each sphere says alone of each parameter, against the calibration."""
        from bayeslens.report.calibration_plots import agreement

        return agreement(self._record)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the tables, the warnings and the plots as one page that needs no other file."""
        from bayeslens.report.calibration_plots import profiles
        from bayeslens.report.pages import write_page

        record = self._record
        write_page(
            path,
            "calibration.html",
            calibration=self,
            headline=self._headline(),
            status=self._status(),
            table=self._table(),
            used=self._used_table(),
            left_out=self._left_out_table(),
            footnotes=self._footnotes(),
            profiles=record.learned and profiles(record),
            settings={
                "Optics (µm, rad)": shown(vars(record.optics)),
                "Priors": {name: prior_text(spec) for name, spec in record.priors.items()},
                "Inputs (SHA-256)": files_shown(record.inputs),
                "Versions": record.versions,
            },
        )

    def text(self) -> str:
        """The tables, without the warnings."""
        blocks = [
            f"Calibration: {self._headline()}\n{self._status()}",
            tables.aligned(self._table(), left=2),
            tables.aligned(self._used_table(), left=3),
            *(tables.wrapped(line) for line in self._left_out_lines()),
            "\n".join(map(tables.wrapped, self._footnotes())),
        ]
        return "\n\n".join(filter(None, blocks))

    def json(self) -> dict[str, Any]:
        """What `bayeslens report FILE --json` prints."""
        learned = self._record.learned
        return {
            "finished": self._record.finished,
            "optics": vars(self.optics),
            "warnings": [vars(warning) for warning in self.warnings],
            "independent_spheres": learned.independent if learned else 0,
            "microscope": self._estimates(),
            "spheres": self._spheres(),
            "settings": self._settings(),
        }

    def __repr__(self) -> str:
        return "\n\n".join([self.text(), *(tables.wrapped(str(warning)) for warning in self.warnings)])

    def _settings(self) -> dict[str, Any]:
        record = self._record
        stored = {name: getattr(record, name) for name in ("priors", "options", "versions", "inputs")}
        return {"optics": vars(record.optics), **stored}

    def _estimates(self) -> dict[str, dict[str, Any]]:
        if not (learned := self._record.learned):
            return {}
        return {
            name: margin(prior_of(name, learned.typical[name]))
            | {"scatter": learned.scatter.get(name, 0.0), "unit": PARAMETERS[name].unit}
            for name in PARAMETERS
            if name in learned.typical
        }

    def _spheres(self) -> list[dict[str, Any]]:
        record, rows = self._record, []
        members = dict(zip(record.used, record.learned.members, strict=True)) if record.learned else {}
        for place, bead in enumerate(record.beads):
            together = members[place].together if place in members else {}
            code, message = ("", "") if together else _why_not(bead, place in members)
            row = _row(bead.frame, bead.hologram.source, bead.hologram.center, code, message)
            for name in OWN:
                row[name], row[f"{name}_sd"] = together.get(name, (None, None))
            rows.append(row | {"used": bool(together)})
        rows += [_row(**vars(each)) | {"used": False} for each in record.omissions]
        return sorted(rows, key=lambda row: row["frame"])

    def _headline(self) -> str:
        options, learned = self._record.options, self._record.learned
        noise = learned.noise if learned else options["noise"]
        return tables.kinds(options["model"], options["microscope"], noise)

    def _status(self) -> str:
        record = self._record
        if not record.finished:
            return (
                f"Unfinished: {sum(bool(bead.look) for bead in record.beads)} of {len(record.beads)} searched"
            )
        worth = f", worth {record.learned.independent:.1f} independent ones" if record.learned else ""
        return f"{len(self._used_table())} of {len(record.beads)} spheres used{worth}"

    def _table(self) -> tables.Table:
        return [
            {
                "parameter": name,
                "unit": each["unit"],
                "mean": rounded(each["mean"], sd := each["sd"]),
                "sd": rounded(sd, sd),
                f"{INTERVAL:.0%} HDI": f"{rounded(each['hdi_low'], sd)} to {rounded(each['hdi_high'], sd)}",
                "scatter": rounded(each["scatter"], each["scatter"]) if each["scatter"] else "",
            }
            for name, each in self._estimates().items()
        ]

    def _used_table(self) -> tables.Table:
        return [
            {"sphere": str(number), "frame": str(row["frame"]), "at": _place(row)}
            | {name: plus_minus(row[name], row[f"{name}_sd"]) for name in OWN if row[name] is not None}
            for number, row in enumerate(row for row in self._spheres() if row["used"])
        ]

    def _left_out_table(self) -> tables.Table:
        return [
            {"frame": str(row["frame"]), "at": _place(row), "code": row["code"], "why": row["message"]}
            for row in self._spheres()
            if row["code"]
        ]

    def _left_out_lines(self) -> list[str]:
        """A paragraph for each code, with the first of its messages."""
        rows, most = self._left_out_table(), 6
        lines = []
        for code in dict.fromkeys(row["code"] for row in rows):
            own = [row for row in rows if row["code"] == code]
            places = ", ".join(f"frame {row['frame']} {row['at']}".rstrip() for row in own[:most])
            more = f" and {len(own) - most} more" if len(own) > most else ""
            lines.append(f"Left out as {code}: {places}{more}. {own[0]['why']}")
        return lines

    def _footnotes(self) -> list[str]:
        notes = list(self._record.notes)
        if self._record.learned and self._record.learned.scatter:
            notes.insert(
                0,
                "The sd is the uncertainty of the mean over spheres. Scatter is how much a value varies from "
                "one sphere to the next, as across the field. A fit with this calibration allows for both.",
            )
        return notes


def objection(fit: Fit) -> tuple[str, str] | None:
    """Why a sphere should not be learned from."""
    if fit.no_sphere:
        return (
            "no-sphere",
            f"Its signal-to-noise ratio is {fit.significance:.1f}, which dust or noise can give.",
        )
    if fit.outside:
        return "outside-prior", outside_text(fit.outside)
    return ("misfit", misfit_text(fit)) if fit.misfit else None


def doubts(record: CalibrationRecord) -> dict[str, str]:
    """The warnings of a calibration, by code."""
    if record.warnings is not None:
        return record.warnings
    objections = [record.beads[place].objection for place in record.used]
    return joint_doubts(record.learned, objections) if record.learned else {}


def joint_doubts(learned: Learned, objections: Iterable[tuple[str, str] | None]) -> dict[str, str]:
    """The warnings of any joint fit, whose members had these `objections` alone."""
    found: dict[str, str] = {}
    for code, message in filter(None, objections):
        found.setdefault(code, f"What the frames share was learned from doubtful ones. {message}")
    if (loss := np.median([member.loss for member in learned.members])) > DISAGREES:
        found["inconsistent"] = (
            "The holograms disagree about what they should share: each fits worse with the others than "
            f"alone, typically by {loss:.0f} in log-likelihood. The values may be wrong by more than their "
            "intervals. Check that the spheres are of one kind, and the priors and the optics."
        )
    if learned.rivals:
        weight, scene = learned.rivals[0]
        values = ", ".join(f"{name} {scene[name]:.3g}" for name in OWN if name in scene)
        found["multimodal"] = (
            f"The joint fit has another solution, of weight {percent(weight)}, in which its first "
            f"hologram has {values}. A --prior can rule one of them out."
        )
    return found


def _why_not(bead: Bead, tried: bool) -> tuple[str, str]:
    if tried:
        return "inconsistent", "It fits far worse with the other spheres than alone."
    if bead.failure:
        return "failed", bead.failure
    return bead.objection or ("", "")


def _row(frame: int, source: str, center: Sequence[float] | None, code: str, message: str) -> dict[str, Any]:
    column, row = center or (None, None)
    return {"frame": frame, "source": source, "column": column, "row": row, "code": code, "message": message}


def _place(row: dict[str, Any]) -> str:
    return "" if row["column"] is None else f"({row['column']:.0f}, {row['row']:.0f})"
