"""Within a movie's folder, what `same_sphere` learns before the frames are sampled."""

import json
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayeslens.errors import InputError
from bayeslens.model.parameters import Spec
from bayeslens.outcomes import from_document
from bayeslens.storage import atomic, hdf5
from bayeslens.storage.folder import PARTICLES, Folder

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram


class Link(NamedTuple):
    """The window of this `number` in this `frame` shows this `particle`."""

    frame: int
    number: int
    particle: int


@dataclass(frozen=True)
class Sphere:
    """Correlated priors of a particle and the microscope, and their fit's warnings and noise."""

    specs: dict[str, Spec]
    doubts: dict[str, str]
    noise: str | None = None


class Particles:
    """The frames' windows are kept only until every sphere is known, so that memory need not hold them."""

    def __init__(self, folder: Folder) -> None:
        self._path = folder.path / PARTICLES
        self._windows = self._path / "windows"

    def links(self) -> list[Link] | None:
        path = self._path / "links.json"
        try:
            return [Link(*each) for each in json.loads(path.read_bytes())]
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            raise InputError(f"{path} is damaged. Choose another output.") from None

    def write_links(self, links: list[Link]) -> None:
        self._path.mkdir(exist_ok=True)
        atomic.replace(self._path / "links.json", json.dumps(links).encode())

    def sphere(self, particle: int) -> Sphere | None:
        """None if it has no file, or a damaged one: either way it is still to be fitted."""
        try:
            return from_document(Sphere, json.loads((self._path / f"{particle:06}.json").read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def write_sphere(self, particle: int, sphere: Sphere) -> None:
        atomic.replace(self._path / f"{particle:06}.json", json.dumps(asdict(sphere), indent=1).encode())

    def has_windows(self, frame: int) -> bool:
        return self._of_frame(frame).exists()

    def windows(self, frame: int) -> dict[int, "Hologram"]:
        with hdf5.reading(self._of_frame(frame)) as file:
            return {number: hdf5.read_window(file[str(number)]) for number in sorted(map(int, file))}

    def window(self, link: Link) -> "Hologram":
        with hdf5.reading(self._of_frame(link.frame)) as file:
            return hdf5.read_window(file[str(link.number)])

    def write_windows(self, frame: int, holograms: dict[int, "Hologram"]) -> None:
        self._windows.mkdir(parents=True, exist_ok=True)
        with hdf5.writing(self._of_frame(frame), "set of windows") as file:
            for number, hologram in holograms.items():
                hdf5.write_window(file, str(number), hologram)

    def forget_windows(self) -> None:
        shutil.rmtree(self._windows, ignore_errors=True)

    def _of_frame(self, frame: int) -> Path:
        return self._windows / f"{frame:06}.h5"
