"""The rows of a fast run, a file to each block of frames. docs/file-format.md describes them."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.storage import hdf5
from bayeslens.storage.folder import BLOCKS, Folder, Row

_KIND = "block of rows"
_DOCUMENTS = ("frames", "plan", "sampled", "skipped", "comparisons")


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """All that came of some frames. It is written last, and marks them as done.

    Attributes:
        plan: A digest of its frames and of the spheres that they were to be fitted with.
        sources, digests: Of each frame: its file's name, and the checksum of its pixels.
        keyframes: The row of each, which holds all that the rows fitted from it have in common.
        columns: Of the rows by Laplace's approximation: `image`, `keyframe`, the `correlation` of radius and
            index, and NAME and NAME_sd_noise for each parameter. Those two are NaN where it was held.
        sampled: The frames that have an entry too, with rows by chains.
        skipped: The frame, code and message of whatever gave no row.
        comparisons: For each row that was also sampled: by parameter, the difference of the means in the
            chains' sd, and the ratio of the sds.
    """

    frames: list[int]
    plan: str
    sources: list[str]
    digests: list[str]
    keyframes: list[Row]
    columns: dict[str, np.ndarray]
    sampled: list[int]
    skipped: list[tuple[int, str, str]]
    comparisons: list[dict[str, list[float]]]


def write(folder: Folder, block: Block) -> None:
    (folder.path / BLOCKS).mkdir(exist_ok=True)
    texts = {
        name: np.array([each.encode() for each in getattr(block, name)], bytes)
        for name in ("sources", "digests")
    }
    with hdf5.writing(_path(folder, block), _KIND) as file:
        file.attrs.update({name: hdf5.to_json(getattr(block, name)) for name in _DOCUMENTS})
        file.attrs["keyframes"] = hdf5.to_json([dataclasses.asdict(row) for row in block.keyframes])
        rows = file.create_group("rows")
        for group, arrays in ((file, texts), (rows, block.columns)):
            for name, values in arrays.items():
                group.create_dataset(name, data=values, compression="gzip", fletcher32=True)


def stored(folder: Folder) -> Iterator[Block]:
    """In order. One whose file is damaged is still to be fitted."""
    for path in sorted((folder.path / BLOCKS).glob("*.h5")):
        with suppress(InputError):
            yield _read(path)


def forget(folder: Folder, block: Block) -> None:
    _path(folder, block).unlink(missing_ok=True)


def _read(path: Path) -> Block:
    with hdf5.reading(path) as file:
        return Block(
            sources=file["sources"].asstr("utf-8")[...].tolist(),
            digests=file["digests"].asstr()[...].tolist(),
            keyframes=[Row.from_json(row) for row in json.loads(file.attrs["keyframes"])],
            columns={name: values[...] for name, values in file["rows"].items()},
            **{name: json.loads(file.attrs[name]) for name in _DOCUMENTS},
        )


def _path(folder: Folder, block: Block) -> Path:
    return folder.path / BLOCKS / f"{block.frames[0]:09}.h5"
