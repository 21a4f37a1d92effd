"""The folder that holds a tracked movie. docs/tracking.md describes it."""

import dataclasses
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.search.fit import Fit
from bayeslens.storage import atomic, runfile
from bayeslens.storage.record import FORMAT_VERSION, Record

MANIFEST = "track.json"
TRAJECTORY = "trajectory.csv"
SKIPPED = "skipped.csv"
FRAMES = "frames"
LOG = "log"
MICROSCOPE = "microscope.h5"
PARTICLES = "particles"


@dataclass(frozen=True, kw_only=True)
class Clock:
    """What is on record of when the frames were taken.

    Attributes:
        source: What a note calls it.
        readings: Rising, one for each frame of the movie, fitted or not.
        in_seconds: If not, they only count.
        given: By the user, and not read from the movie.
    """

    source: str
    readings: list[float]
    in_seconds: bool
    given: bool = False


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What a folder is a run of.

    Attributes:
        title: The movie's name, for display.
        frames: The start, stop and step of the frames to fit.
        parameters: Those that have a column in the table.
        fps: Frames a second, if known. No fit depends on it.
        optics: The fields of `Optics`.
        priors: Those that the user gave, as `Record.priors` has them.
        options: Everything else that the fits depend on, by its keyword.
        digests: Of the movie, the background and the dark level.
        notes: Sentences about the choices made in reading the movie.
        began_with: The format that the run began with, whose likelihood it keeps.
        clock, exposure, search_range, memory: If known or given. No fit depends on these either.
    """

    title: str
    frames: list[int]
    parameters: list[str]
    fps: float | None
    optics: dict[str, Any]
    priors: dict[str, dict[str, Any]]
    options: dict[str, Any]
    digests: dict[str, str]
    notes: list[str]
    began_with: int = FORMAT_VERSION
    clock: Clock | None = None
    exposure: float | None = None
    search_range: float | None = None
    memory: int | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """One sphere in one frame: what the table and the report need of its file.

    Attributes:
        values: By parameter: the mean, the sd, and the two ends of the 94% interval.
        sd_noise: By free parameter, the sd if the microscope were known. Format 1 has none.
        modes: If there are several, each one's "weight", and its "radius" and "index" as a mean and an sd.
            None in a row from before they were stored.
        pulls: For the radius and the index, the part of the sd that is owed to other parameters' priors.
        warnings: Each message, by its code.
        fit: The `Record.fit`, from which the next frame's search starts.
        size: Of the file in bytes, which shows whether it has been resumed since.
        particle: Its number, if the spheres were linked before they were fitted.
    """

    values: dict[str, list[float]]
    sd_noise: dict[str, float] = field(default_factory=dict)
    modes: list[dict[str, Any]] | None = None
    pulls: dict[str, float] = field(default_factory=dict)
    converged: bool
    warnings: dict[str, str]
    fit: Fit
    size: int = 0
    particle: int | None = None


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What came of one frame.

    Attributes:
        source: The name of the frame's file, or "".
        digest: Of its pixels, or "" if they could not be read.
        skipped: A code and a message for the frame, or for each thing in it, that gave no row.
    """

    frame: int
    source: str
    digest: str = ""
    rows: list[Row] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)


class Folder:
    """Only the holder of `claims.claim_folder` may write. Anyone may read, at any moment."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def manifest(self) -> Manifest | None:
        """None if no run has begun here."""
        path = self.path / MANIFEST
        if not path.exists():
            return None
        try:
            version, fields = _read(path)
            if version == 1:
                fields |= {"options": fields["options"] | {"microscope": "ideal"}, "began_with": 1}
            if fields.get("clock"):
                fields["clock"] = Clock(**fields["clock"])
            return Manifest(**fields)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged, or `bayeslens track` did not write it.") from None

    def check_vacant(self) -> None:
        """Refuse to begin a run where it would replace, or mix with, something else."""
        for name in (TRAJECTORY, SKIPPED, FRAMES, LOG, MICROSCOPE, PARTICLES):
            path = self.path / name
            if path.exists() and (not path.is_dir() or any(path.iterdir())):
                raise InputError(
                    f"{path} exists, and is not part of a run that can be resumed. Choose another output."
                )

    def begin(self, manifest: Manifest) -> None:
        _write(self.path / MANIFEST, manifest)
        for name in (FRAMES, LOG):
            (self.path / name).mkdir(exist_ok=True)

    def store(self, entry: Entry, records: Sequence[Record]) -> None:
        """Write a record for each row, and then the entry, which marks the frame as done."""
        rows = []
        for number, (row, record) in enumerate(zip(entry.rows, records, strict=True)):
            path = self.path / file_name(entry.frame, number)
            runfile.write(path, record)
            rows.append(dataclasses.replace(row, size=path.stat().st_size))
        _write(self._entry_path(entry.frame), dataclasses.replace(entry, rows=rows))

    def entry(self, frame: int) -> Entry | None:
        """None if the frame has no entry, or a damaged one: either way it is still to be fitted."""
        try:
            _, fields = _read(self._entry_path(frame))
            fields["rows"] = [Row(**row | {"fit": Fit.from_json(row["fit"])}) for row in fields["rows"]]
            return Entry(**fields)
        except InputError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def entries(self, frames: range) -> Iterator[Entry]:
        return filter(None, map(self.entry, frames))

    def changed(
        self, entry: Entry, or_if: Callable[[Row], bool] = lambda _: False
    ) -> Iterator[tuple[int, Record | None]]:
        """The number of each row whose file is not as it was stored, and its record if it can be read.

        `or_if` picks other rows whose files are to be read all the same.
        """
        for number, row in enumerate(entry.rows):
            path = self.path / file_name(entry.frame, number)
            if path.is_file() and path.stat().st_size == row.size and not or_if(row):
                continue
            try:
                yield number, runfile.read(path)
            except InputError:
                yield number, None

    def write_table(self, name: str, table: Any) -> None:
        """Write a DataFrame as CSV in which no text can be taken for a formula."""
        text = table.select_dtypes(exclude=["number", "bool"])
        safe = table.assign(**{column: text[column].map(_as_text) for column in text})
        atomic.replace(self.path / name, safe.to_csv(index=False, lineterminator="\n").encode())

    def _entry_path(self, frame: int) -> Path:
        return self.path / LOG / f"{frame:06}.json"


def file_name(frame: int, number: int) -> str:
    """Within the folder, the HDF5 file of a frame's row."""
    return f"{FRAMES}/{frame:06}-{number}.h5"


def _as_text(cell: str) -> str:
    """Put an apostrophe before what would begin a formula. Some spreadsheets split cells at ; or a tab."""
    return re.sub(r"""(^|;)(?=[\s"]*[-+=@])""", r"\1'", re.sub(r"[\t\r\n]", " ", cell))


def _write(path: Path, content: Manifest | Entry) -> None:
    document = {"format_version": FORMAT_VERSION, **dataclasses.asdict(content)}
    atomic.replace(path, json.dumps(document, indent=1, default=lambda array: array.tolist()).encode())


def _read(path: Path) -> tuple[int, dict[str, Any]]:
    """A document's format, and its other fields."""
    document = json.loads(path.read_bytes())
    if (version := document.pop("format_version")) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and bayeslens {__version__} reads format "
            f"{FORMAT_VERSION}. Upgrade bayeslens."
        )
    return version, document
