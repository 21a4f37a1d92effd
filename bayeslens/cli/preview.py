"""bayeslens preview: what would be fitted, before any fit."""

import argparse

import bayeslens as bl
from bayeslens.cli import options, runs, terminal
from bayeslens.cli.parser import Commands, given, require
from bayeslens.storage import atomic
from bayeslens.storage.paths import expanded, making_folder

_MARK = b"Software\0bayeslens preview"  # by which an earlier preview is told from a camera's frame


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "preview",
        help="draw a corrected frame, with the spheres, windows and masks found in it",
        usage="%(prog)s IMAGE|MOVIE --wavelength UM --medium-index N --pixel-size UM --out PNG [options]",
        description="List the spheres that are found in a frame, and draw what `sample` would fit. Of a "
        "movie it shows the first frame, unless --frame is given.",
    )
    parser.add_argument(
        "image", metavar="IMAGE|MOVIE", nargs="+", help="a file, a pattern, a folder or files"
    )
    parser.add_argument("--out", metavar="PNG", help="the picture to write; only an earlier one is replaced")
    options.add_optics(parser)
    options.add_input(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require(given(args, "out"), "out")
    out = expanded(args.out, "--out")
    if out.suffix.lower() != ".png":
        raise bl.InputError(f"--out {out} must end in .png.")
    runs.check_not_an_input(out, *args.image, args.config, *(args.background or ()), *(args.dark or ()))
    with making_folder(out):
        atomic.check_writable(out)
        if out.exists() and _MARK not in out.read_bytes():
            raise bl.InputError(f"{out} exists, and is not an earlier preview. Choose another name.")

        from bayeslens.report.figures import png

        hologram = options.hologram(args, args.image, options.optics(args, args.image[0]), default_frame=0)
        atomic.replace(out, png(hologram.plot(), software="bayeslens preview"))
    for note in hologram.notes:
        terminal.remark(f"note: {note}")
    print(_listing(hologram))
    return terminal.DONE


def _listing(hologram: "bl.Hologram") -> str:
    from bayeslens.report.tables import aligned

    windows = hologram._overview.windows if hologram._overview else []
    rows = [
        {"sphere": str(number), "column": f"{column:.1f}", "row": f"{row:.1f}"}
        | {"window": f"{down.stop - down.start} × {across.stop - across.start}"}
        for number, ((column, row), (down, across)) in enumerate(windows)
    ]
    found = aligned(rows) or "No sphere was found. If there is a faint one, give its --center."
    chosen = "`sample` would fit {} × {} pixels about column {:.1f}, row {:.1f}."
    chosen = chosen.format(*hologram.image.shape, *hologram.center)
    return f"{found}\n\n{chosen}" if hologram._overview else chosen
