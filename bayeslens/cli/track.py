"""bayeslens track: from a movie to a table of particles."""

import argparse

import bayeslens as bl
from bayeslens.cli import options, report, runs, terminal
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
    add = parser.add_argument_group(
        "times, linking and motion", "These may be changed after the fits."
    ).add_argument
    add("--fps", type=number, metavar="F", help="the camera's frames a second; by default the movie's own")
    add("--times", metavar="FILE", help="in its place, a text file with each frame's time in seconds")
    add(
        "--exposure", type=number, metavar="S", help="in seconds; by default the movie's own, or else unknown"
    )
    add(
        "--search-range",
        type=number,
        metavar="UM",
        help="from a particle's predicted place; chosen by default",
    )
    add("--memory", type=whole, metavar="FRAMES", help="for which a particle may be missed; 5 by default")
    report.add_medium(add)
    options.add_optics(parser)
    options.add_movie_input(parser)
    options.add_fit(parser).add_argument(
        "--same-sphere",
        action=argparse.BooleanOptionalAction,
        help="one radius and index for each particle; by default, unless its frames show a change",
    )
    add = parser.add_argument_group("long movies and batches").add_argument
    add("--fast", action="store_true", default=None, help="Laplace's approximation, wherever it holds")
    add("--independent", action="store_true", default=None, help="each sphere of each image is its own bead")
    options.add_doubtful(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require(given(args, "out"), "out")
    optics, inputs = options.optics(args, args.movie[0]), options.movie_keywords(args)
    try:
        with runs.printing_notices():
            bl.track(
                args.movie,
                optics,
                client=args.scheduler,
                **given(args, "out", "fps", "times", "exposure", "search_range", "memory", "same_sphere"),
                **given(args, "celsius", "viscosity", "workers", "doubtful", "fast", "independent"),
                **inputs,
                **options.posterior_keywords(args),
                **options.sampler_keywords(args),
            )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The finished frames are saved. Run the same command again to go on.")
        raise
    movie = report.read_folder(args.out, **given(args, "doubtful"))
    for note in filter(None, [*movie.trajectory.manifest.notes, movie.trajectory.timing.note]):
        terminal.remark(f"note: {note}")
    print(f"{movie.text()}\n\nThe table is {movie.trajectory.folder.path / 'trajectory.csv'}.")
    report.warn_of_frames(movie)
    if movie.unanswered:
        return terminal.NO_ANSWER
    return terminal.DONE if movie.converged else terminal.NOT_CONVERGED
