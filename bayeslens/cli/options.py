"""The groups of options that commands share, and their values as the library's keywords."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslens.cli.parser import Parser, choice, given, number, require, whole
from bayeslens.cli.priors import FORMS, as_priors, read_prior
from bayeslens.errors import InputError
from bayeslens.model.makeup import ONE_SPHERE, Makeup
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import MICROSCOPES, MODELS
from bayeslens.storage.paths import expanded

if TYPE_CHECKING:
    from bayeslens.images.hologram import Hologram


def add_optics(parser: Parser) -> None:
    """OPTICS, and --config, which saves typing them again."""
    parser.add_argument("--config", metavar="FILE", help="a TOML file of any options; flags override it")
    add = parser.add_argument_group("optics").add_argument
    add("--wavelength", type=number, metavar="UM", help="in vacuum, µm")
    add(
        "--medium-index",
        type=_medium,
        metavar="N",
        help="refractive index of the medium, or a name such as water, or water:25 for 25 °C",
    )
    add(
        "--pixel-size",
        type=_sides,
        metavar="UM",
        help="in the sample, µm: camera pitch over magnification; width and height if they differ",
    )
    add(
        "--polarization",
        type=_polarization,
        metavar="RAD",
        help="from +x (along a row) toward +y, 0 by default; or circular or unpolarized",
    )
    add("--numerical-aperture", type=number, metavar="NA", help="the objective's, which bounds beta")


def with_pair_joined(words: Sequence[str]) -> list[str]:
    """The two sides of a pixel as one word. argparse could take two only by taking a file's name too."""
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] == ["--pixel-size"] and re.fullmatch(r"\d*\.\d+", word):
            word = f"{joined.pop()} {word}"
        joined.append(word)
    return joined


def _sides(text: str) -> float | tuple[float, float]:
    """A comma parts two numbers only if they have points, since 0,175 is a slip for one."""
    parts = re.split(r"[\s,x×]+", text.strip()) if "." in text else text.split()
    return (
        (number(parts[0]), number(parts[1]))
        if len(parts) == 2 and parts[1][:1] in {*"0123456789."}
        else number(text)
    )


def _medium(text: str) -> float | str:
    """Optics knows the names."""
    return text if text.strip()[:1].isalpha() else number(text)


def _polarization(text: str) -> float | str:
    """Optics knows the names."""
    return text if text.isalpha() else number(text)


def optics(args: argparse.Namespace, image: str | None = None) -> Optics:
    """The optics given, with any that are missing taken from a HoloPy `image`, or else from a calibration."""
    needed = ("wavelength", "medium_index", "pixel_size")
    values = given(args, *needed, "polarization", "numerical_aperture")
    if image is not None:
        from bayeslens.images.loading import stored_optics

        if image.lower().endswith(".h5") and not expanded(image).exists():
            raise InputError(f"{image} does not exist.")  # and not that its optics are missing
        values = stored_optics(image, args.channel, args.wavelength) | values
    if getattr(args, "microscope", None) not in (None, *MICROSCOPES):
        from bayeslens.storage import calibration

        values = vars(calibration.read(expanded(args.microscope, "--microscope")).optics) | values
    require(values, *needed)
    return Optics(**values)


def add_input(parser: Parser, *, frame: bool = True) -> "argparse._ArgumentGroup":
    """INPUT. A command that reads every frame of a movie has no --frame, and may add options of its own."""
    group = parser.add_argument_group("input")
    add = group.add_argument
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}
    add("--background", **files, help="frames with no sphere: files, a pattern, a folder or a stack")
    add("--dark", **files, help="frames with no light, likewise, or one count")
    add("--center", type=number, nargs=2, metavar=("COLUMN", "ROW"), help="of the sphere; found by default")
    add("--size", type=whole, metavar="PIXELS", help="side of the fitted window; chosen by default")
    if frame:
        add("--frame", type=whole, metavar="N", help="which frame of a stack or movie, from 0")
    add("--channel", metavar="C", help="red, green, blue, a name or a number from 0; chosen by default")
    add("--series", metavar="AXIS=N", help="of a file with several axes, such as z=1 or z=1,position=0")
    return group


def input_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """INPUT but for --frame, as `load_hologram` takes it."""
    keywords = given(args, "background", "dark", "center", "size", "channel", "series")
    if args.dark and len(args.dark) == 1 and not Path(args.dark[0]).exists():
        with suppress(argparse.ArgumentTypeError):
            keywords["dark"] = number(args.dark[0])
    if args.background == ["median"]:
        keywords["background"] = "median"
    if args.center:
        keywords["center"] = tuple(args.center)
    return keywords


def hologram(
    args: argparse.Namespace, images: list[str], chosen: Optics, *, default_frame: int | None = None
) -> "Hologram":
    """The window that INPUT chooses. A config file's INPUT is for images, and not for a run."""
    from bayeslens.images.loading import load_hologram
    from bayeslens.images.stored import is_run

    keywords = input_keywords(args) | given(args, "frame")
    if len(images) == 1 and is_run(images[0]):
        typed = {
            name: value for name, value in keywords.items() if name not in getattr(args, "configured", ())
        }
        return load_hologram(images[0], chosen, **typed)
    keywords.setdefault("frame", default_frame)
    return load_hologram(images, chosen, **keywords)


def add_movie_input(parser: Parser) -> None:
    """INPUT, for a command that reads many frames."""
    group = add_input(parser)
    group.add_argument("--frames", type=_frames, metavar="START:STOP[:STEP]", help="from 0, without STOP")
    group.description = "--background median takes the movie's own. --center fits only the nearest sphere."


def movie_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """That, as `track` takes it."""
    if args.frame is not None and args.frames is not None:
        raise InputError("Give --frame or --frames, not both.")
    frames = args.frames if args.frame is None else slice(args.frame, args.frame + 1)
    return input_keywords(args) | {"frames": frames}


def add_model(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--model", type=choice(MODELS), help="lens (the default), lensless or lensless-far")


def add_draws(group: "argparse._ActionsContainer") -> None:
    group.add_argument("--draws", type=whole, metavar="N", help="total a chain; by default, until converged")


def add_doubtful(parser: Parser) -> None:
    parser.add_argument(
        "--doubtful",
        action="store_true",
        default=None,
        help="give the values even under the warning misfit or no-sphere, which withholds them",
    )


def add_fit(parser: Parser) -> "argparse._ArgumentGroup":
    """FIT."""
    group = parser.add_argument_group("fit")
    add = group.add_argument
    add_model(group)
    add("--noise", type=choice(("correlated", "white")), help="correlated (the default) or white")
    add(
        "--microscope",
        type=_microscope,
        help="unknown (the default), whose flaws are integrated out; ideal, the paper's lens; "
        "or a file from `bayeslens calibrate`",
    )
    add(
        "--prior",
        type=read_prior,
        action="append",
        metavar="NAME=PRIOR",
        help=f"once for each parameter, term of the microscope or constant of the optics: "
        f"a number, which fixes it, or {FORMS}; or for an index, a material such as polystyrene",
    )
    add("--engine", type=choice(("emcee", "ptemcee")), help="emcee (the default) or ptemcee")
    add_draws(group)
    add("--walkers", type=whole, metavar="N", help="in each ensemble, at each temperature")
    add("--temperatures", type=whole, metavar="N", help="rungs of the tempering ladder")
    add("--seed", type=whole, metavar="N", help="the same seed gives the same draws")
    return group


def posterior_keywords(args: argparse.Namespace, makeup: Makeup = ONE_SPHERE) -> dict[str, Any]:
    """The part of FIT that `Posterior` takes, checked as far as it can be before any image is read."""
    from bayeslens.priors.distributions import check_given

    priors = as_priors(args.prior or ())
    check_given(priors, args.model or "lens", makeup)
    return {"priors": priors, **given(args, "model", "noise", "microscope")}


def sampler_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The part of FIT that `sample` takes, checked as far as it can be before any image is read."""
    from bayeslens.run.options import check_options

    keywords = given(args, "engine", "draws", "walkers", "temperatures", "seed")
    check_options(1, **keywords)
    return keywords


def _microscope(text: str) -> str:
    """What looks like no file is a mistyped word."""
    return text if Path(text).suffix or Path(text).is_file() else choice(MICROSCOPES)(text)


def _frames(text: str) -> slice:
    if not re.fullmatch(r"\d*:\d*(:\d*)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 100:200, :50 or 0:1000:10")
    return slice(*(int(part) if part else None for part in text.split(":")))
