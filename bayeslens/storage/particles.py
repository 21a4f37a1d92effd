"""Within a movie's folder, what is learned of its particles before the frames are sampled."""

import json
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslens.model.parameters import Spec
from bayeslens.outcomes import Estimates, from_document
from bayeslens.storage import atomic, hdf5
from bayeslens.storage.folder import PARTICLES, Folder

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram

Window = tuple[int, int]  # its frame, and its number there
Places = dict[int, list[tuple[int, float, float]]]  # by frame, each window's number, and its x and y


@dataclass(frozen=True)
class Sphere:
    """Correlated priors of a particle and the microscope, and their fit's warnings.

    Attributes:
        basis: The windows that it was learned from, or last held against.
        changes: Those show that it is not one sphere, and so it has no priors.
        asymmetries: The lens's coma and astigmatism where it is.
    """

    specs: dict[str, Spec]
    doubts: dict[str, str]
    basis: list[Window] = field(default_factory=list)
    changes: bool = False
    asymmetries: Estimates = field(default_factory=dict)


class Particles:
    """The frames' windows are kept only until every sphere is known, so that memory need not hold them."""

    def __init__(self, folder: Folder) -> None:
        self._path = folder.path / PARTICLES
        self._windows = self._path / "windows"

    def places(self) -> Places:
        """Of the frames that have been seen. If their file is damaged, they are still to be seen."""
        try:
            stored = json.loads((self._path / "places.json").read_bytes())
            return {int(frame): [(n, x, y) for n, x, y in windows] for frame, windows in stored.items()}
        except (FileNotFoundError, ValueError, TypeError, AttributeError):
            return {}

    def write_places(self, places: Places) -> None:
        self._write("places.json", json.dumps(places))

    def spheres(self) -> dict[int, Sphere]:
        """By their numbers, which rise. One whose file is damaged is still to be fitted."""
        found = {}
        for number, path in self._sphere_files().items():
            with suppress(ValueError, TypeError, AttributeError):
                sphere = from_document(Sphere, json.loads(path.read_bytes()))
                found[number] = replace(sphere, basis=[(frame, window) for frame, window in sphere.basis])
        return found

    def next_number(self) -> int:
        """One that no sphere has had, so that no row can be taken to have been fitted with it."""
        return max(self._sphere_files(), default=-1) + 1

    def write_sphere(self, number: int, sphere: Sphere) -> None:
        self._write(f"{number:06}.json", json.dumps(asdict(sphere), indent=1))

    def has_windows(self, frame: int) -> bool:
        return self._of_frame(frame).exists()

    def windows(self, frame: int) -> dict[int, "Hologram"]:
        with hdf5.reading(self._of_frame(frame)) as file:
            return {number: hdf5.read_window(file[str(number)]) for number in sorted(map(int, file))}

    def window(self, window: Window) -> "Hologram":
        with hdf5.reading(self._of_frame(window[0])) as file:
            return hdf5.read_window(file[str(window[1])])

    def write_windows(self, frame: int, holograms: dict[int, "Hologram"]) -> None:
        self._windows.mkdir(parents=True, exist_ok=True)
        with hdf5.writing(self._of_frame(frame), "set of windows") as file:
            for number, hologram in holograms.items():
                hdf5.write_window(file, str(number), hologram)

    def forget_windows(self) -> None:
        shutil.rmtree(self._windows, ignore_errors=True)

    def _sphere_files(self) -> dict[int, Path]:
        return dict(
            sorted((int(path.stem), path) for path in self._path.glob("*.json") if path.stem.isdecimal())
        )

    def _write(self, name: str, text: str) -> None:
        self._path.mkdir(exist_ok=True)
        atomic.replace(self._path / name, text.encode())

    def _of_frame(self, frame: int) -> Path:
        return self._windows / f"{frame:06}.h5"
