"""Many runs as one table, with the columns of a track's."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslens.errors import InputError
from bayeslens.images.formats.files import find_files
from bayeslens.images.formats.numbering import frame_numbers
from bayeslens.model.parameters import PARAMETERS, numbered
from bayeslens.report.result import Result
from bayeslens.storage import hdf5, runfile
from bayeslens.storage.folder import MANIFEST
from bayeslens.storage.paths import PathLike, expanded

if TYPE_CHECKING:
    import pandas as pd

Run = Result | PathLike

_ALWAYS = ("x", "y", "z", "radius", "index", "absorption")
_SET_ASIDE = re.compile(r"\.old(-\d+)?$")  # the stem of a run that a newer one has replaced


def table(runs: Run | Iterable[Run], *, doubtful: bool = False) -> "pd.DataFrame":
    """A row for each run, in the order given, with the columns of `track`'s table.

    Nothing is linked, so each row is a `particle` of its own and `t` is empty. `frame` is the frame's place
    in its stack, or the number in its file's name, or else the run's place in the list. A run of several
    spheres has a row for each. One that was stopped early has `unfinished` among its `warnings`.

    Args:
        runs: Results, or run files: a list of them, a pattern or a folder.
        doubtful: Give the values even under the warning `misfit` or `no-sphere`. Without it, such a row
            keeps only x and y.
    """
    import pandas as pd

    of_each = [_rows(result, file) for result, file in _opened(runs, doubtful)]
    if not of_each:
        raise InputError("There are no runs to make a table of.")
    frames = _frames([rows[0]["source"] for rows in of_each])
    rows = [row | {"frame": frame} for frame, own in zip(frames, of_each, strict=True) for row in own]
    found = pd.DataFrame(rows).assign(particle=range(len(rows)), t=math.nan)

    varied = {name for row in rows for name in PARAMETERS if row.get(f"{name}_sd", 0) != 0}
    names = [name for name in PARAMETERS if name in {*_ALWAYS, *varied}]
    values, sds, noise = ([name + suffix for name in names] for suffix in ("", "_sd", "_sd_noise"))
    texts = ["converged", "warnings", "file", "source"]
    return found[["frame", "particle", *values[:3], "t", *values[3:], *sds, *texts, *noise]].assign(
        image=found["frame"]
    )


def _opened(runs: Run | Iterable[Run], doubtful: bool) -> Iterator[tuple[Result, str]]:
    """Each run with its file's name, one at a time, so that thousands fit in memory."""
    several = isinstance(runs, Iterable) and not isinstance(runs, str)
    for run in runs if several else [runs]:  # type: ignore[union-attr]
        if isinstance(run, Result):
            yield Result(run._run.sampled, doubtful=True) if doubtful else run, ""
        elif isinstance(run, str | os.PathLike):
            for file in run_files(expanded(run)):
                yield (
                    Result(runfile.read(file), doubtful=doubtful),
                    str(file).encode(errors="replace").decode(),
                )
        else:
            raise InputError(f"table needs Results or the files of runs, not {run!r:.60}.")


def run_files(path: Path) -> list[Path]:
    """A folder or a pattern stands for the runs in it, less any that were set aside."""
    if path.is_file():
        return [path]
    if (path / MANIFEST).exists():
        raise InputError(f"{path} is the folder of a track, whose table is its trajectory.csv.")
    files = find_files(sorted(path.glob("*.h5")) if path.is_dir() else [path])
    # A damaged file is of no kind. It is kept, so that it is reported and not passed over.
    runs = [
        file for file in files if not _SET_ASIDE.search(file.stem) and hdf5.kind_of(file) != "calibration"
    ]
    if not runs:
        raise InputError(f"There is no run in {path}.")
    return runs


def _rows(result: Result, file: str) -> list[dict[str, Any]]:
    """One for each sphere. A fixed parameter has an sd of 0."""
    run = result._run
    figures = {name: (value, 0.0, 0.0) for name, value in run.fixed.items()}
    for name, each in run.estimates.items():
        hidden = result.withheld and not (run.has_sphere and numbered(name)[0] in ("x", "y"))
        figures[name] = (math.nan,) * 3 if hidden else (each.mean, each.sd, each.sd_noise)
    codes = [warning.code for warning in result.warnings] + ["unfinished"] * (not result.finished)
    shared = {"converged": result.converged, "warnings": " ".join(codes), "file": file}
    return [
        shared
        | {"source": result.hologram.source}
        | {
            numbered(name)[0] + suffix: value
            for name, values in figures.items()
            if numbered(name)[1] in (0, sphere)
            for suffix, value in zip(("", "_sd", "_sd_noise"), values, strict=True)
        }
        for sphere in range(1, run.makeup.spheres + 1)
    ]


def _frames(sources: list[str]) -> list[int]:
    """From the names of the images, such as "movie.tif, frame 3" or "image0003.tif"."""
    names = sorted(set(sources), key=lambda name: [int(part) for part in re.findall(r"\d+", name)])
    places = [re.fullmatch(r"(.*), frame (\d+)", name) for name in names]
    numbers = None
    if all(places) and len({place[1] for place in places if place}) == 1:
        numbers = [int(place[2]) for place in places if place]
    elif not any(places):
        with suppress(InputError):  # the names are times that pass midnight
            numbers = frame_numbers([Path(name).stem for name in names])
    if numbers is None:
        return list(range(len(sources)))
    by_name = dict(zip(names, numbers, strict=True))
    return [by_name[source] for source in sources]
