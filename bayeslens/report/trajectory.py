"""A tracked movie's rows, read from its folder and linked. The run need not have finished."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslens.errors import InputError, finite_number
from bayeslens.model.parameters import PARAMETERS, TERMS
from bayeslens.report.blocks import expanded
from bayeslens.report.inconsistency import inconsistency
from bayeslens.report.result import Result
from bayeslens.report.rows import POOLED, row_of
from bayeslens.report.withholding import is_withheld
from bayeslens.storage import blocks
from bayeslens.storage.folder import MANIFEST, Entry, Folder, Row
from bayeslens.tracking.linking import link_in_time
from bayeslens.tracking.steps import Shutter
from bayeslens.tracking.stokes import Bath, checked_celsius, checked_viscosity
from bayeslens.tracking.timing import Timing, timing

if TYPE_CHECKING:
    import pandas as pd

# With one of these, a row's values may be wrong by more than its error bars.
DOUBTS = ("no-sphere", "misfit", "outside-prior", "not-converged", "near-focus")
AXES = ("x", "y", "z")
_LOST = (
    "is missing or damaged. Its row still holds what it gave, but its draws are gone. The same "
    "`bayeslens track` command fits the frame again."
)
_REPEATED = (
    "Another frame has the same pixels, bit for bit, as when a camera hands over one buffer again. Such "
    "frames count once in the radius and index. They are left out of drift and diffusion, since it is not "
    "known when that image was taken."
)
_ROUNDING = 1.05  # by which an exposure that fills its frame may seem to outlast it
_KEPT = ("x", "y")  # by a row whose values are withheld
_NONE = (0.0, 0.0, 0.0, 0.0)  # the values of a parameter that a row's model lacks
SUFFIXES = ("", "_sd", "_low", "_high", "_sd_noise")  # of each parameter's columns in `Trajectory.rows`


class Trajectory:
    """What a folder holds so far.

    Attributes:
        rows: The table's columns, with NAME_low and NAME_high (94%) for each of the `parameters`; whether a
            row is `doubtful`, and its values `withheld`; the `digest` of the frame's pixels and whether they
            are `repeated`; the `sphere` that it shares with other rows, or a negative number of its own; and
            the `modes` and NAME_pull that pooling needs; and the `measurement` and `correlation` that a
            population does.
        comparisons: Of a fast run's rows with chains, as its blocks have them.
        skipped: frame, source, code and message of whatever gave no row.
        messages: By warning code, the file of the first row that has it, and its message there.
        frames: The images that the run is to fit, of which `done` have an entry.
        timing, shutter, bath: When each image was taken, for how long, and in what.
    """

    def __init__(
        self,
        folder: Folder,
        *,
        fps: float | None = None,
        exposure: float | None = None,
        celsius: float | None = None,
        viscosity: float | None = None,
        doubtful: bool = False,
    ) -> None:
        manifest = folder.manifest()
        if manifest is None:
            raise InputError(
                f"{folder.path} is not a folder that `bayeslens track` wrote: it has no {MANIFEST}."
            )
        self.folder, self.manifest = folder, manifest
        self.fps = checked_fps(fps) or manifest.fps
        self.frames, self.done = range(*manifest.frames), 0
        self.timing = timing(manifest.clock, self.fps, self.frames.stop)
        self.given_exposure = checked_exposure(
            manifest.exposure if exposure is None else exposure, self.timing
        )
        self.bath = Bath.of(
            manifest.celsius if celsius is None else checked_celsius(celsius),
            checked_viscosity(viscosity) or manifest.viscosity,
            manifest.optics["medium_index"],
        )
        self.messages: dict[str, tuple[str, str]] = {}
        self.fast, self.independent = (bool(manifest.options.get(name)) for name in ("fast", "independent"))
        self.comparisons: list[dict[str, list[float]]] = []
        self.parameters, rows, self.skipped = self._read()
        rows["particle"] = self._linked(rows)
        rows["frame"] = self.timing.frames[rows["image"]]
        rows["t"] = self.timing.times[rows["image"]] if self.timing.known else math.nan
        self.rows = rows.sort_values(["frame", "particle"], ignore_index=True)
        self._withhold(doubtful)
        self._warn_of_repeated()
        if not self.independent:
            self._warn_of_inconsistent()

    @property
    def shutter(self) -> Shutter:
        """An exposure that the movie states is passed over if it outlasts a frame."""
        if self.given_exposure is not None:
            return Shutter(self.given_exposure, known=True)
        interval, clock = self.timing.interval or 0.0, self.manifest.clock
        if clock and clock.exposure and clock.exposure <= _ROUNDING * interval:
            return Shutter(clock.exposure, known=True)
        return Shutter(interval, known=False)

    def table(self) -> "pd.DataFrame":
        """What `track` returns."""
        values = [*AXES, "t", *(name for name in self.parameters if name not in AXES)]
        sds, noise = ([name + suffix for name in self.parameters] for suffix in ("_sd", "_sd_noise"))
        texts = ["converged", "warnings", "file", "source"]
        last = ["image", "method"] if self.fast else ["image"]
        table = self.rows[["frame", "particle", *values, *sds, *texts, *noise, *last]].copy()
        # One string, since pandas copies attrs at every operation.
        table.attrs["skipped"] = "\n".join(
            f"frame {s.frame}: {s.code}: {s.message}" for s in self.skipped.itertuples()
        )
        table.attrs["times"] = self.timing.note
        return table

    def warned(self, code: str) -> "pd.DataFrame":
        """The rows that have a warning."""
        return self.rows[[code in warnings.split() for warnings in self.rows["warnings"]]]

    def _read(self) -> tuple[list[str], "pd.DataFrame", "pd.DataFrame"]:
        """The parameters, the rows and what was skipped. Frames need not have the same parameters."""
        import pandas as pd

        stored, skipped = list[tuple[Entry, str, Row]](), []
        in_blocks = list(blocks.stored(self.folder))
        sampled = [frame for block in in_blocks for frame in block.sampled] if self.fast else self.frames
        for entry in self.folder.entries(sampled):
            self.done += not self.fast
            skipped += [(self.timing.frames[entry.frame], entry.source, *each) for each in entry.skipped]
            stored += [(entry, *pair) for pair in zip(entry.files, self._current(entry), strict=True)]
        ends = np.cumsum([len(stored), *(len(block.keyframes) for block in in_blocks)])
        for block in in_blocks:
            self.done += len(block.frames)
            sources = dict(zip(block.frames, block.sources, strict=True))
            self.comparisons += block.comparisons
            skipped += [
                (self.timing.frames[frame], sources[frame], code, why) for frame, code, why in block.skipped
            ]
            stored += [(Entry(frame=0, source=""), "", row) for row in block.keyframes]
        for _, file, row in stored:
            for code, message in row.warnings.items():
                self.messages.setdefault(code, (file, message))

        varied = {name for *_, row in stored for name, values in row.values.items() if values[1] > 0}
        names = [name for name in PARAMETERS if name in {*self.manifest.parameters, *varied, "absorption"}]
        rows = _tabulated(stored, names)
        followed = (
            expanded(block, rows[start:stop], names)
            for block, start, stop in zip(in_blocks, ends, ends[1:], strict=False)
            if block.keyframes
        )
        rows = pd.concat([rows[: ends[0]], *followed]).sort_values("image", kind="stable", ignore_index=True)
        rows["sphere"] = rows["sphere"].where(rows["sphere"] >= 0, -1 - rows.index)
        skips = pd.DataFrame(skipped, columns=["frame", "source", "code", "message"])
        return names, rows, skips.sort_values("frame", kind="stable", ignore_index=True)

    def _linked(self, rows: "pd.DataFrame") -> Any:
        """By all that the fits show, unless the user has asked that each sphere be one particle."""
        if self.independent:
            return np.arange(len(rows))
        if self.manifest.options.get("same_sphere") is True:
            return rows["sphere"].factorize()[0]
        return link_in_time(
            rows.assign(frame=rows["image"]),
            self.timing.times,
            self.frames,
            search_range=self.manifest.search_range,
            memory=self.manifest.memory,
        )

    def _withhold(self, doubtful: bool) -> None:
        manifest, rows = self.manifest, self.rows
        kinds = {name: manifest.options[name] for name in ("model", "noise", "microscope")}
        priors = manifest.default_priors | manifest.priors
        if kinds["microscope"] == "calibrated" and all("fixed" in priors.get(name, {}) for name in TERMS):
            kinds["microscope"] = "ideal"  # with which the calibration was made
        withheld = [not doubtful and is_withheld(codes.split(), **kinds) for codes in rows["warnings"]]
        rows["withheld"] = np.array(withheld, bool)
        hidden = [name + suffix for name in self.parameters if name not in _KEPT for suffix in SUFFIXES]
        rows.loc[rows["withheld"], hidden] = math.nan

    def _warn_of_repeated(self) -> None:
        rows = self.rows
        rows["repeated"] = rows.groupby("digest")["frame"].transform("nunique") > 1
        if not (repeated := rows[rows["repeated"]]).empty:
            rows.loc[repeated.index, "warnings"] = (repeated["warnings"] + " repeated").str.strip()
            self.messages["repeated"] = (repeated["file"].iloc[0], _REPEATED)

    def _warn_of_inconsistent(self) -> None:
        for _, own in self.rows.groupby("particle"):
            if message := inconsistency(own[~own["withheld"]].drop_duplicates("sphere")):
                self.rows.loc[own.index, "warnings"] = (own["warnings"] + " inconsistent").str.strip()
                self.messages.setdefault("inconsistent", (own["file"].iloc[0], message))

    def _current(self, entry: Entry) -> list[Row]:
        """An entry's rows. One whose file was resumed is worked out again, and one that lost it says so."""
        rows = list(entry.rows)
        for number, record in self.folder.changed(entry):
            row = rows[number]
            if record:
                rows[number] = replace(row_of(Result(record)), particle=row.particle)
            else:
                message = f"{entry.files[number]} {_LOST}"
                rows[number] = replace(row, warnings=row.warnings | {"lost-file": message})
        return rows


_KINDS = {
    "image": int,
    "sphere": int,
    "converged": bool,
    "doubtful": bool,
    "warnings": str,
    "file": str,
    "source": str,
    "digest": str,
    "method": str,
    "modes": object,
    "measurement": object,
    "correlation": float,
    **{f"{name}_pull": float for name in POOLED},
}


def _tabulated(stored: list[tuple[Entry, str, Row]], names: list[str]) -> "pd.DataFrame":
    import pandas as pd

    cells = [_cells(*each) for each in stored]
    rows = pd.DataFrame(
        {name: pd.Series([each[name] for each in cells], dtype=kind) for name, kind in _KINDS.items()}
    )
    figures = pd.DataFrame(
        [[each for name in names for each in _figures(row, name)] for *_, row in stored],
        columns=[name + suffix for name in names for suffix in SUFFIXES],
        dtype=float,
    )
    return pd.concat([rows, figures], axis=1)


def _cells(entry: Entry, file: str, row: Row) -> dict[str, Any]:
    return {
        "image": entry.frame,
        "converged": row.converged,
        "doubtful": any(code in row.warnings for code in DOUBTS),
        "warnings": " ".join(row.warnings),
        "file": file,
        "source": entry.source,
        "digest": entry.digest or str(entry.frame),
        "sphere": -1 if row.particle is None else row.particle,
        "method": "chains",
        "modes": row.modes,
        "measurement": row.measurement,
        "correlation": math.nan,
        **{f"{name}_pull": row.pulls.get(name, 0.0) for name in POOLED},
    }


def _figures(row: Row, name: str) -> list[float]:
    """In the order of the suffixes. Where the row has no sd_noise, it is the sd."""
    values = row.values.get(name, _NONE)
    return [*values, row.sd_noise.get(name, values[1])]


def checked_fps(fps: object) -> float | None:
    """Return a frame rate, or refuse it."""
    if fps is None:
        return None
    if not 1e-9 <= (rate := finite_number("fps", fps)) <= 1e9:
        raise InputError(f"fps is the number of frames a second, from 1e-9 to 1e9, and cannot be {rate:g}.")
    return rate


def checked_exposure(exposure: object, timing: Timing | None = None) -> float | None:
    """Return an exposure, or refuse it. One that outlasts its frame is most likely in milliseconds."""
    if exposure is None:
        return None
    if (seconds := finite_number("exposure", exposure)) < 0:
        raise InputError(f"exposure is a time in seconds, and cannot be {seconds:g}.")
    if timing and timing.interval and seconds > _ROUNDING * timing.interval:
        raise InputError(
            f"An exposure of {seconds:g} s is longer than the {timing.interval:.4g} s between frames. "
            f"Give it in seconds. {timing.note}"
        )
    return seconds
