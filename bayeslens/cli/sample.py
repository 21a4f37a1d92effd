"""bayeslens sample: from an image to a posterior."""

import argparse

import bayeslens as bl
from bayeslens.cli import options, runs, terminal
from bayeslens.cli.parser import Commands, given, require, whole
from bayeslens.model.makeup import Makeup


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "sample",
        help="sample the posterior of one hologram",
        usage="%(prog)s IMAGE --wavelength UM --medium-index N --pixel-size UM --out FILE [options]",
        description="Find the sphere in a hologram, sample its posterior and print the result. The same "
        "command again goes on with the run, or prints it if it has finished.",
    )
    parser.add_argument(
        "image",
        metavar="IMAGE",
        help="the hologram, or a run to fit again; a run or a HoloPy file brings its own optics",
    )
    parser.add_argument("--out", metavar="FILE", help="the HDF5 file to write, such as frame.h5")
    parser.add_argument(
        "--overwrite", action="store_true", default=None, help="replace FILE if it is an earlier run"
    )
    options.add_doubtful(parser)
    options.add_optics(parser)
    options.add_input(parser)
    options.add_fit(parser)
    add = parser.add_argument_group("scene").add_argument
    add("--spheres", type=whole, metavar="N", help="to fit together, numbered by increasing x; 1 by default")
    add("--layers", type=whole, metavar="N", help="2 for a coated sphere, with core_radius and core_index")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require(given(args, "out"), "out")
    with (
        runs.output(args, "run", args.image) as out,
        runs.saying_how_to_resume(out.path, resuming=(again := out.path.exists())),
        runs.printing_notices(),
    ):
        from bayeslens.run.posterior import notes_of

        optics, sampler = options.optics(args, args.image), options.sampler_keywords(args)
        scene = given(args, "spheres", "layers")
        inference = options.posterior_keywords(args, Makeup.checked(**scene)) | scene
        hologram = options.hologram(args, [args.image], optics)
        posterior = bl.Posterior(hologram, **inference)
        for note in () if again else (*hologram.notes, *notes_of(posterior)):
            terminal.remark(f"note: {note}")
        result = bl.sample(posterior, out=out, doubtful=bool(args.doubtful), **sampler)
    if again:
        terminal.remark(
            f"note: {out} already held this run, so it was not begun again. --overwrite does that."
        )
    return runs.show(result, out.path)
