"""bayeslens calibrate: from images of beads to a microscope."""

import argparse
from typing import TYPE_CHECKING

import bayeslens as bl
from bayeslens.cli import options, runs, terminal
from bayeslens.cli.parser import Commands, given, require, whole

if TYPE_CHECKING:
    from bayeslens.report.calibration import Calibration


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="learn the microscope from images of beads",
        usage="%(prog)s IMAGES… --wavelength UM --medium-index N --pixel-size UM --out FILE [options]",
        description="Learn one microscope from beads, for --microscope FILE. Give their material as a prior, "
        "such as --prior index=polystyrene. The same command again resumes.",
    )
    add = parser.add_argument
    add("images", metavar="IMAGES", nargs="+", help="files, a pattern, a folder, a stack or a video")
    add("--out", metavar="FILE", help="the HDF5 file to write, such as scope.h5")
    add("--overwrite", action="store_true", default=None, help="replace FILE if it is a calibration")
    add("--workers", type=whole, metavar="N", help="local processes; one a core by default")
    options.add_optics(parser)
    options.add_movie_input(parser)
    options.add_fit(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require(given(args, "out"), "out")
    with (
        runs.output(args, "calibration", *args.images) as out,
        runs.saying_how_to_resume(out.path),
        runs.printing_notices(),
    ):
        optics, inputs = options.optics(args, args.images[0]), options.movie_keywords(args)
        for name in options.sampler_keywords(args).keys() - {"seed", "draws"}:
            terminal.remark(f"note: --{name} has no effect, since a calibration runs no chains.")
        result = bl.calibrate(
            args.images,
            optics,
            out=out,
            **given(args, "workers", "seed", "draws"),
            **inputs,
            **options.posterior_keywords(args),
        )
    show(result)
    print(f"\nUse it with --microscope {out}, which also gives the optics.")
    return terminal.DONE


def show(result: "Calibration") -> None:
    print(result.text())
    warn(result)


def warn(result: "Calibration") -> None:
    for warning in result.warnings:
        terminal.remark(f"warning: {warning}")
