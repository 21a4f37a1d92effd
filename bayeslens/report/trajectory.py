"""A tracked movie's rows, read from its folder and linked. The run need not have finished."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayeslens.errors import InputError, finite_number
from bayeslens.report.inconsistency import inconsistency
from bayeslens.report.result import Result
from bayeslens.report.rows import POOLED, row_of
from bayeslens.storage.folder import MANIFEST, Entry, Folder, Row, file_name
from bayeslens.tracking.linking import link_in_time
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
SUFFIXES = ("", "_sd", "_low", "_high", "_sd_noise")  # of each parameter's columns in `Trajectory.rows`


class Trajectory:
    """What a folder holds so far.

    Attributes:
        rows: The table's columns, with NAME_low and NAME_high (94%) for each parameter, `doubtful`,
            the `digest` of the frame's pixels and whether they are `repeated`,
            and the `modes` and NAME_pull that pooling needs.
        skipped: frame, source, code and message of whatever gave no row.
        messages: By warning code, the file of the first row that has it, and its message there.
        frames: Those that the run is to fit, of which `done` have an entry.
        same_sphere: Each particle was given one sphere.
        timing: When each frame was taken.
        exposure: Of a frame in seconds, if it was given.
    """

    def __init__(self, folder: Folder, *, fps: float | None = None, exposure: float | None = None) -> None:
        manifest = folder.manifest()
        if manifest is None:
            raise InputError(
                f"{folder.path} is not a folder that `bayeslens track` wrote: it has no {MANIFEST}."
            )
        self.folder, self.manifest = folder, manifest
        self.same_sphere = bool(manifest.options.get("same_sphere"))
        self.fps = checked_fps(fps) or manifest.fps
        self.frames, self.done = range(*manifest.frames), 0
        self.timing = timing(manifest.clock, self.fps, self.frames.stop)
        self.exposure = checked_exposure(manifest.exposure if exposure is None else exposure, self.timing)
        self.messages: dict[str, tuple[str, str]] = {}

        import pandas as pd

        numbers = [name + suffix for name in manifest.parameters for suffix in SUFFIXES]
        kinds = {
            "frame": int,
            "converged": bool,
            "doubtful": bool,
            "warnings": str,
            "file": str,
            "source": str,
            "digest": str,
            "modes": object,
        }
        columns: dict[str, list[Any]] = defaultdict(list)
        skipped = []
        for entry in folder.entries(self.frames):
            self.done += 1
            skipped += [(entry.frame, entry.source, *each) for each in entry.skipped]
            for number, row in enumerate(self._current(entry)):
                for name, value in self._cells(entry, number, row).items():
                    columns[name].append(value)
                for code, message in row.warnings.items():
                    self.messages.setdefault(code, (file_name(entry.frame, number), message))
        kinds |= dict.fromkeys([*numbers, *(f"{name}_pull" for name in POOLED)], float)
        rows = pd.DataFrame({name: pd.Series(columns[name], dtype=kind) for name, kind in kinds.items()})
        if self.same_sphere:
            rows["particle"] = pd.factorize(pd.Series(columns["particle"], dtype=int))[0]
        else:
            rows["particle"] = link_in_time(
                rows,
                self.timing.times,
                self.frames,
                search_range=manifest.search_range,
                memory=manifest.memory,
            )
        rows["t"] = self.timing.times[rows["frame"]] if self.timing.known else math.nan
        self.rows = rows.sort_values(["frame", "particle"], ignore_index=True)
        self._warn_of_repeated()
        if not self.same_sphere:
            self._warn_of_inconsistent()
        self.skipped = pd.DataFrame(skipped, columns=["frame", "source", "code", "message"])

    def table(self) -> "pd.DataFrame":
        """What `track` returns."""
        names = self.manifest.parameters
        values = [*AXES, "t", *(name for name in names if name not in AXES)]
        sds = [f"{name}_sd" for name in names]
        noise = [f"{name}_sd_noise" for name in names]
        return self.rows[
            ["frame", "particle", *values, *sds, "converged", "warnings", "file", "source", *noise]
        ].copy()

    def warned(self, code: str) -> "pd.DataFrame":
        """The rows that have a warning."""
        return self.rows[[code in warnings.split() for warnings in self.rows["warnings"]]]

    def _warn_of_repeated(self) -> None:
        rows = self.rows
        rows["repeated"] = rows.groupby("digest")["frame"].transform("nunique") > 1
        if not (repeated := rows[rows["repeated"]]).empty:
            rows.loc[repeated.index, "warnings"] = (repeated["warnings"] + " repeated").str.strip()
            self.messages["repeated"] = (repeated["file"].iloc[0], _REPEATED)

    def _warn_of_inconsistent(self) -> None:
        for _, own in self.rows.groupby("particle"):
            if message := inconsistency(own):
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
                message = f"{file_name(entry.frame, number)} {_LOST}"
                rows[number] = replace(row, warnings=row.warnings | {"lost-file": message})
        return rows

    def _cells(self, entry: Entry, number: int, row: Row) -> dict[str, Any]:
        return {
            "frame": entry.frame,
            "particle": row.particle,
            "converged": row.converged,
            "doubtful": any(code in row.warnings for code in DOUBTS),
            "warnings": " ".join(row.warnings),
            "file": file_name(entry.frame, number),
            "source": entry.source,
            "digest": entry.digest or str(entry.frame),
            "modes": row.modes,
            **{f"{name}_pull": row.pulls.get(name, 0.0) for name in POOLED},
            **{
                name + suffix: value
                for name in self.manifest.parameters
                for suffix, value in zip(SUFFIXES, _figures(row, name), strict=True)
            },
        }


def _figures(row: Row, name: str) -> list[float]:
    """In the order of the suffixes. Where the row has no sd_noise, it is the sd."""
    values = row.values[name]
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
