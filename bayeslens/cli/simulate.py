"""bayeslens simulate: the hologram of a given sphere, as an image file."""

import argparse
import io
from pathlib import Path
from typing import TYPE_CHECKING

import bayeslens as bl
from bayeslens.cli import options, runs, terminal
from bayeslens.cli.parser import Commands, given, number, require, whole
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.model.parameters import CONSTANTS, PARAMETERS, Parameter
from bayeslens.storage import atomic
from bayeslens.storage.paths import expanded, making_folder

if TYPE_CHECKING:
    import numpy as np

_PARAMETERS = {name: each for name, each in PARAMETERS.items() if name not in CONSTANTS}


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "simulate",
        help="compute the hologram of a given sphere",
        usage="%(prog)s OPTICS --shape ROWS COLUMNS --x X --y Y --z Z --radius R --index N --out FILE",
        description="Write a hologram that is free of noise, and 1 where there is no sphere.",
    )
    parser.add_argument("--shape", type=whole, nargs=2, metavar=("ROWS", "COLUMNS"), help="of the image")
    parser.add_argument("--out", metavar="FILE", help="a .tif (32-bit float) or an .npy (64-bit)")
    parser.add_argument("--overwrite", action="store_true", default=None, help="replace FILE if it exists")
    options.add_optics(parser)
    sphere = parser.add_argument_group("sphere and microscope")
    for name, each in _PARAMETERS.items():
        sphere.add_argument(f"--{name.replace('_', '-')}", type=number, help=_help(each))
    for name, shape in ASYMMETRIES.items():
        meaning = f"adds this × {shape} to the pupil's phase, rad; 0 by default"
        sphere.add_argument(f"--{name.replace('_', '-')}", type=number, help=meaning)
    options.add_model(sphere)
    parser.set_defaults(run=run)


def _help(parameter: Parameter) -> str:
    default = "" if parameter.neutral is None else f"; {parameter.neutral:g} by default"
    return ", ".join(filter(None, [parameter.meaning, parameter.unit])) + default


def run(args: argparse.Namespace) -> int:
    optics = options.optics(args)
    sphere = given(args, *_PARAMETERS, *ASYMMETRIES, "model")
    require(sphere | given(args, "shape", "out"), "shape", "x", "y", "z", "radius", "index", "out")
    out = expanded(args.out, "--out")
    runs.check_not_an_input(out, args.config)
    if out.suffix.lower() not in (".tif", ".tiff", ".npy"):
        raise bl.InputError(f"--out {out} must end in .tif or .npy, which hold floating-point pixels.")
    with making_folder(out):
        atomic.check_writable(out)
        if out.exists() and not args.overwrite:
            raise bl.InputError(f"{out} exists. Replace it with --overwrite, or choose another name.")
        image = bl.simulate(optics, tuple(args.shape), **sphere)
        if out.suffix.lower() == ".npy":
            _write_npy(out, image)
        else:
            write_tiff(out, image.astype("float32"))
    return terminal.DONE


def write_tiff(path: Path, pixels: "np.ndarray") -> None:
    """One grey frame, or a stack of them."""
    import tifffile

    buffer = io.BytesIO()
    tifffile.imwrite(buffer, pixels, photometric="minisblack")
    atomic.replace(path, buffer.getvalue())


def _write_npy(path: Path, pixels: "np.ndarray") -> None:
    import numpy as np

    buffer = io.BytesIO()
    np.save(buffer, pixels)
    atomic.replace(path, buffer.getvalue())
