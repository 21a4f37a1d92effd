"""The folder that holds a tracked movie. docs/file-format.md describes it."""

import dataclasses
import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.notices import notify
from bayeslens.outcomes import Fit, Measurement, from_document
from bayeslens.storage import atomic, hdf5, migration, paths, runfile
from bayeslens.storage.record import FORMAT_VERSION, Record
from bayeslens.storage.spreadsheets import as_csv
from bayeslens.storage.stamp import STAMP

MANIFEST = "track.json"
TRAJECTORY = "trajectory.csv"
SKIPPED = "skipped.csv"
FRAMES = "frames"
LOG = "log"
BLOCKS = "blocks"
MICROSCOPE = "microscope.h5"
PARTICLES = "particles"
RESAMPLED = "resampled"
CHECKSUMS = "checksums"
# All that bayeslens writes in a folder, beside the manifest. The rest is the user's.
_CONTENTS = (TRAJECTORY, SKIPPED, FRAMES, LOG, BLOCKS, MICROSCOPE, PARTICLES, RESAMPLED, CHECKSUMS)


@dataclass(frozen=True, kw_only=True)
class Clock:
    """What is on record of when the frames were taken.

    Attributes:
        source: What a note calls it.
        readings: Rising, one for each frame of the movie, fitted or not.
        in_seconds: If not, they only count.
        given: By the user, and not read from the movie.
        exposure: Of a frame in seconds, if the movie states it.
    """

    source: str
    readings: list[float]
    in_seconds: bool
    given: bool = False
    exposure: float | None = None


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What a folder is a run of.

    Attributes:
        title: The movie's name, for display.
        frames: The start, stop and step of the frames to fit.
        parameters: Those that have a column in the table.
        fps: Frames a second, if known.
        optics: The fields of `Optics`.
        priors: Those that the user gave, as `Record.priors` has them.
        options: Everything else that the fits depend on, by its keyword.
        digests: Of the background, the dark level and any calibration.
        notes: Sentences about the choices made in reading the movie.
        default_priors: Those that the user did not give, but for x and y, whose priors are each window.
        default_options: The names of the `options` that the user left to this release's choice.
        stamp: Of the core that fits its frames.
        clock, exposure, search_range, memory, celsius, viscosity: If known or given. A later call may change
            them, as it may `fps`.
        carry_over: The share of each frame that the camera carried into the next, if its noise shows any.
        inputs: The files of the movie, the background and the dark level, as a `Hologram` lists them.
        versions: Of the packages that began it.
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
    default_priors: dict[str, dict[str, Any]] = field(default_factory=dict)
    default_options: list[str] = field(default_factory=list)
    stamp: int = STAMP
    clock: Clock | None = None
    exposure: float | None = None
    search_range: float | None = None
    memory: int | None = None
    celsius: float | None = None
    viscosity: float | None = None
    carry_over: float = 0.0
    inputs: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Row:
    """One sphere in one frame: what the table and the report need of its file.

    Attributes:
        values: By parameter: the mean, the sd, and the two ends of the 94% interval.
        sd_noise: By free parameter, the sd if the microscope were known.
        modes: If there are several, each one's "weight", and its "radius" and "index" as a mean and an sd.
        pulls: For the radius and the index, the part of the sd that is owed to other parameters' priors.
        warnings: Each message, by its code.
        fit: The `Record.fit`, from which the next frame's search starts.
        size: Of the file in bytes, which shows whether it has been resumed since.
        crc: Of the file's bytes, which shows whether it has been damaged.
        particle: The number of the sphere that it was fitted with, if it shares one with other frames.
        window: Its number in its frame, which names its file. If None, that is its place among the rows.
        measurement: What a population needs, if the radius and the index are both free.
    """

    values: dict[str, list[float]]
    sd_noise: dict[str, float] = field(default_factory=dict)
    modes: list[dict[str, Any]] = field(default_factory=list)
    pulls: dict[str, float] = field(default_factory=dict)
    converged: bool
    warnings: dict[str, str]
    fit: Fit
    size: int = 0
    crc: int | None = None
    particle: int | None = None
    window: int | None = None
    measurement: Measurement | None = None

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Row":
        measurement = (own := document.get("measurement")) and from_document(Measurement, own)
        return from_document(
            cls, document | {"fit": Fit.from_json(document["fit"]), "measurement": measurement}
        )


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

    @property
    def files(self) -> list[str]:
        """Within the folder, the HDF5 file of each row."""
        numbers = (place if row.window is None else row.window for place, row in enumerate(self.rows))
        return [f"{FRAMES}/{self.frame:06}-{number}.h5" for number in numbers]


class Folder:
    """Only the holder of `claims.claim_folder` may write. Anyone may read, at any moment."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = paths.expanded(path, "The folder")

    @classmethod
    def owning(cls, file: Path) -> "Folder | None":
        """The folder of which a file is a frame or the microscope, if it is either."""
        file = file.resolve()
        home = file.parent.parent if file.parent.name == FRAMES else file.parent
        is_part = file.parent.name == FRAMES or file.name == MICROSCOPE
        return cls(home) if is_part and (home / MANIFEST).exists() else None

    def manifest(self) -> Manifest | None:
        """None if no run has begun here."""
        path = self.path / MANIFEST
        if not path.exists():
            return None
        try:
            fields = _read(path, migration.manifest)
            if fields.get("clock"):
                fields["clock"] = from_document(Clock, fields["clock"])
            return from_document(Manifest, fields)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged, or `bayeslens track` did not write it.") from None

    def check_vacant(self) -> None:
        """Refuse to begin a run where it would replace, or mix with, something else."""
        for name in _CONTENTS:
            path = self.path / name
            if path.exists() and (not path.is_dir() or any(path.iterdir())):
                raise InputError(
                    f"{path} exists, and is not part of a run that can be resumed. Choose another output."
                )

    def begin(self, manifest: Manifest, checksums: Mapping[int, str] | None = None) -> None:
        """Take the folder for this run, whose frames' pixels have these `checksums`."""
        for name in (MANIFEST, *_CONTENTS):
            atomic.clear_temporaries(self.path / name)
        _write(self.path / MANIFEST, manifest)
        for name in (FRAMES, LOG):
            (self.path / name).mkdir(exist_ok=True)
        if checksums is not None:
            self._write_checksums("frames", checksums)

    def checksums(self) -> dict[int, str]:
        """Of each frame's pixels, whether it has been fitted yet or has only told of what frames share."""
        return {int(frame): checksum for frame, checksum in self._checksums("frames").items()}

    def set_aside(self) -> Path:
        """Move the whole run to a new folder beside this one. The user's files, which may be inputs, stay."""
        aside = paths.name_beside(self.path.resolve())
        try:
            aside.mkdir()
            for name in (MANIFEST, *_CONTENTS):  # the manifest first, so that half a run is never resumed
                if os.path.lexists(self.path / name):
                    shutil.move(self.path / name, aside / name)
        except OSError as error:
            raise atomic.WriteError(
                f"{self.path} cannot be set aside as {aside}: {error.strerror}."
            ) from None
        return aside

    def store(self, entry: Entry, records: Sequence[Record | None]) -> None:
        """Write the record of each row that is new, and then the entry, which marks the frame as done."""
        rows = []
        for row, file, record in zip(entry.rows, entry.files, records, strict=True):
            if record:
                runfile.write(self.path / file, record)
                written = (self.path / file).read_bytes()
                row = dataclasses.replace(row, size=len(written), crc=zlib.crc32(written))
            rows.append(row)
        _write(self._entry_path(entry.frame), dataclasses.replace(entry, rows=rows))

    def entry(self, frame: int) -> Entry | None:
        """None if the frame has no entry, or a damaged one: either way it is still to be fitted."""
        try:
            fields = _read(self._entry_path(frame), migration.entry)
            return from_document(Entry, fields | {"rows": [Row.from_json(row) for row in fields["rows"]]})
        except InputError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def entries(self, frames: Iterable[int]) -> Iterator[Entry]:
        return filter(None, map(self.entry, frames))

    def changed(self, entry: Entry) -> Iterator[tuple[int, Record | None]]:
        """The number of each row whose file is not as it was stored, and its record if it can be read."""
        for number, (row, file) in enumerate(zip(entry.rows, entry.files, strict=True)):
            path = self.path / file
            if path.is_file() and path.stat().st_size == row.size:  # so it has not been resumed
                if not _is_whole(path, row):
                    yield number, None
                continue
            try:
                yield number, runfile.read(path)
            except InputError:
                yield number, None

    def write_table(self, name: str, table: Any) -> None:
        """Write a DataFrame as CSV in which no text can be taken for a formula. The user's edits are kept."""
        path, data = self.path / name, as_csv(table)
        written = self._checksums("tables")
        if path.is_file():
            if (there := path.read_bytes()) == data:
                return
            if hashlib.sha256(there).hexdigest() != written.get(name):
                kept = paths.set_aside(path)
                notify(f"{path} may have been edited, so it is kept as {kept.name} beside the new table.")
        atomic.replace(path, data)
        self._write_checksums("tables", written | {name: hashlib.sha256(data).hexdigest()})

    def _checksums(self, name: str) -> dict[str, str]:
        try:
            return dict(json.loads((self.path / CHECKSUMS / f"{name}.json").read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def _write_checksums(self, name: str, checksums: Mapping[Any, str]) -> None:
        (self.path / CHECKSUMS).mkdir(exist_ok=True)
        _update(self.path / CHECKSUMS / f"{name}.json", json.dumps(checksums, indent=0).encode())

    def _entry_path(self, frame: int) -> Path:
        return self.path / LOG / f"{frame:06}.json"


def _is_whole(path: Path, row: Row) -> bool:
    """With no checksum to go by, a file is whole if it opens as a run."""
    return hdf5.kind_of(path) == "run" if row.crc is None else zlib.crc32(path.read_bytes()) == row.crc


def _write(path: Path, content: Manifest | Entry) -> None:
    document = {"format_version": FORMAT_VERSION, **dataclasses.asdict(content)}
    _update(path, json.dumps(document, indent=1, default=lambda array: array.tolist()).encode())


def _update(path: Path, data: bytes) -> None:
    if not (path.is_file() and path.read_bytes() == data):
        atomic.replace(path, data)


def _read(path: Path, migrate: Callable[[dict[str, Any]], dict[str, Any]]) -> dict[str, Any]:
    """A document's fields, in today's format."""
    document = json.loads(path.read_bytes())
    if (version := document.pop("format_version")) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and bayeslens {__version__} reads format "
            f"{FORMAT_VERSION}. Upgrade bayeslens."
        )
    return migrate(document) if version in migration.FORMATS else document
