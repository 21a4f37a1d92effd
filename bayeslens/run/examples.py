"""Real holograms that other people have published. They are downloaded from their owners, once."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

from bayeslens.errors import InputError, one_of
from bayeslens.images.hologram import Hologram, changed
from bayeslens.images.loading import load_hologram
from bayeslens.model.optics import Optics
from bayeslens.storage.paths import PathLike, expanded

SERVER = "https://raw.githubusercontent.com"
_PATIENCE = 15  # seconds without an answer


@dataclass(frozen=True, kw_only=True)
class Example:
    """Some files of a repository at one commit.

    Attributes:
        about: What the hologram is of.
        files: The SHA-256 of each by its path. The first is the image, and any others are its background.
    """

    about: str
    authors: str
    terms: str
    repository: str
    commit: str
    files: dict[str, str]
    optics: Optics


_HOLOPY = {
    "authors": "the authors of HoloPy",
    "terms": "GPL-3.0",
    "repository": "manoharan-lab/holopy",
    "commit": "ecdf7472209fada6610ca1841f187f8c270b9047",
}
_PYLORENZMIE = {
    "authors": "the authors of pylorenzmie",
    "terms": "GPL-3.0",
    "repository": "davidgrier/pylorenzmie",
    "commit": "f67db33019ea74fc409d04233bd74fd817bde19c",
}
_BLUE = Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)

EXAMPLES = {
    "silica": Example(
        about="A silica sphere 2.2 µm across",
        files={
            "tests/data/crop.png": "f3fed8cdafec06cb3898413d722b8dc6ccfe64b3bcffc4957e80574bf3cd6c79",
        },
        optics=_BLUE,
        **_PYLORENZMIE,
    ),
    "polystyrene": Example(
        about="A polystyrene sphere 1 µm across",
        files={
            "holopy/core/tests/exampledata/image01.jpg": (
                "b313374f90ec2ef124e815e0071b427af418d8c12238a6174c93817d4a7d5a01"
            ),
            "holopy/core/tests/exampledata/bg01.jpg": (
                "ef60eea4ac055f4b71781092eae0c8f227fa0f5a31208907bc33b1c41cf7667b"
            ),
            "holopy/core/tests/exampledata/bg02.jpg": (
                "4636c89ef144ba53b074654b7f27ec2bc0330d9d9c5176891397fa827851f196"
            ),
            "holopy/core/tests/exampledata/bg03.jpg": (
                "d8dec73658316929696d73188e89e0a2b0bd0f56176121abd511da98752e7c8e"
            ),
        },
        optics=Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.0851),
        **_HOLOPY,
    ),
    "two-spheres": Example(
        about="A polystyrene sphere and a silica one",
        files={
            "docs/tutorials/PS_silica.png": (
                "969eb6c74a72e0c2b322edff911a7a1578e0889ce1aa220ca7edb935f3fc01fd"
            ),
        },
        optics=_BLUE,
        **_PYLORENZMIE,
    ),
}


def example(name: str, *, folder: PathLike | None = None) -> Hologram:
    """A real hologram to try, with its optics. Its `notes` give its credit and its terms.

    The files are their owners' work, and are downloaded from GitHub on first use. The environment variable
    BAYESLENS_EXAMPLES_URL names a mirror to use in its place.

    Args:
        name: "silica" (pylorenzmie's crop.png), "polystyrene" (HoloPy's image01.jpg, with three backgrounds)
            or "two-spheres" (pylorenzmie's PS_silica.png).
        folder: Where to keep the files, under those names. By default it is the folder that
            BAYESLENS_EXAMPLES names, or else one in your cache.
    """
    with warnings.catch_warnings(action="ignore"):  # in a notebook, it asks for widgets that are not used
        import pooch

    chosen = EXAMPLES[one_of("The example's name", name, EXAMPLES)]
    if folder is None:
        folder = os.environ.get("BAYESLENS_EXAMPLES") or pooch.os_cache("bayeslens")
    image, *background = (_fetched(chosen, path, expanded(folder, "folder")) for path in chosen.files)
    hologram = load_hologram(image, chosen.optics, background=background)
    credit = (
        f"{chosen.about}, from {chosen.authors} (https://github.com/{chosen.repository}), under the terms "
        f"of {chosen.terms}."
    )
    return changed(hologram, notes=(credit, *hologram.notes))


def _fetched(chosen: Example, path: str, folder: Path) -> Path:
    import pooch
    import requests

    server = os.environ.get("BAYESLENS_EXAMPLES_URL") or SERVER
    url, file = f"{server.rstrip('/')}/{chosen.repository}/{chosen.commit}/{path}", folder / Path(path).name
    try:
        if file.exists():
            if pooch.file_hash(str(file)) == chosen.files[path]:
                return file
            # pooch would replace it, and it may be the user's own image.
            raise InputError(f"{file} exists, and is not the example's. Remove it, or choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        downloader = pooch.HTTPDownloader(timeout=_PATIENCE)
        return Path(pooch.retrieve(url, chosen.files[path], file.name, folder, downloader=downloader))
    except InputError:
        raise
    except requests.RequestException as error:
        answer = error.response
        cause = "there is no connection" if answer is None else f"the server answered {answer.status_code}"
        raise InputError(
            f"The example could not be downloaded: {cause}. Try again with a network, or fetch {url} "
            f"elsewhere and save it as {file}. `bayeslens demo` needs no network."
        ) from error
    except ValueError as error:
        raise InputError(f"{url} gave a file with the wrong checksum, which was not kept.") from error
    except OSError as error:
        raise InputError(f"The example cannot be kept in {folder}: {error.strerror}.") from error
