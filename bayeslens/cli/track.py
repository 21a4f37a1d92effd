"""bayeslens track: from a movie to a table of particles."""

import argparse
import re
from pathlib import Path

import bayeslens as bl
from bayeslens.cli import options, report, terminal
from bayeslens.cli.parser import Commands, given, number, require, whole


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "track",
        help="sample every sphere in every frame of a movie, and link them",
        usage="%(prog)s MOVIE… --wavelength UM --medium-index N --pixel-size UM --out DIR [options]",
        description="Track spheres through a movie, into DIR/trajectory.csv. The same command again resumes.",
    )
    add = parser.add_argument
    add("movie", metavar="MOVIE", nargs="+", help="a stack, a video, a folder, a pattern or files")
    add("--out", metavar="DIR", help="the folder to write")
    add("--workers", type=whole, metavar="N", help="local processes; one a core by default")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers take their place")
    add = parser.add_argument_group("times and linking", "These may be changed after the fits.").add_argument
    add("--fps", type=number, metavar="F", help="the camera's frames a second; by default the movie's own")
    add("--times", metavar="FILE", help="in its place, a text file with each frame's time in seconds")
    add("--exposure", type=number, metavar="S", help="in seconds, to correct diffusion for motion blur")
    add(
        "--search-range",
        type=number,
        metavar="UM",
        help="from a particle's predicted place; chosen by default",
    )
    add("--memory", type=whole, metavar="FRAMES", help="for which a particle may be missed; 5 by default")
    options.add_optics(parser)
    inputs = options.add_input(parser)
    inputs.add_argument("--frames", type=_frames, metavar="START:STOP[:STEP]", help="from 0, without STOP")
    inputs.description = "--background median takes the movie's own. --center fits only the nearest sphere."
    options.add_fit(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require(given(args, "out"), "out")
    if args.frame is not None and args.frames is not None:
        raise bl.InputError("Give --frame or --frames, not both.")
    optics, inputs = options.optics(args, args.movie[0]), options.input_keywords(args)
    if args.background == ["median"]:
        inputs["background"] = "median"
    try:
        bl.track(
            args.movie,
            optics,
            frames=args.frames if args.frame is None else slice(args.frame, args.frame + 1),
            client=args.scheduler,
            **given(args, "out", "fps", "times", "exposure", "search_range", "memory", "workers"),
            **inputs,
            **options.posterior_keywords(args),
            **options.sampler_keywords(args),
        )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The finished frames are saved. Run the same command again to go on.")
        raise
    movie = report.read_folder(args.out)
    for note in filter(None, [*movie.trajectory.manifest.notes, movie.trajectory.timing.note]):
        terminal.remark(f"note: {note}")
    print(f"{movie.text()}\n\nThe table is {Path(args.out, 'trajectory.csv')}.")
    report.warn_of_frames(movie)
    return terminal.DONE if movie.converged else terminal.NOT_CONVERGED


def _frames(text: str) -> slice:
    if not re.fullmatch(r"\d*:\d*(:\d*)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 100:200, :50 or 0:1000:10")
    return slice(*(int(part) if part else None for part in text.split(":")))
