"""bayeslens demo: the whole path, on simulated camera frames whose truth is known."""

import argparse
from pathlib import Path

import bayeslens as bl
from bayeslens import shell
from bayeslens.cli import runs, terminal
from bayeslens.cli.parser import Commands
from bayeslens.cli.simulate import write_tiff
from bayeslens.storage.paths import expanded

# The 2.4 µm polystyrene sphere that Leahy et al. (2020) followed, as they found it below the focus.
OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
TRUTH = {"x": 22.5, "y": 22.43, "z": -10.8, "radius": 1.16, "index": 1.6, "alpha": 0.73, "beta": 0.74}
# Flaws of the size that real microscopes show. The fit is not told of them.
FLAWS = {
    "aberration": 60.0,
    "secondary_aberration": -40.0,
    "phase": 0.2,
    "apodization": 0.8,
    "offset": 0.08,
    "soft_edge": 0.03,
}

_SIDE = 256
_ELECTRONS = 1200  # in a pixel of the plain beam, whose shot noise is then their 3%
_BACKGROUND_FRAMES = 10
_SEED = 0


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "demo",
        help="fit a simulated sphere, and compare with the truth",
        description="Simulate camera frames of a 2.4 µm sphere below the focus of an imperfect microscope, "
        "sample its posterior with no guess, and write the report.",
    )
    parser.add_argument("--out", metavar="DIR", default="bayeslens-demo", help="bayeslens-demo by default")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from bayeslens.storage.claims import claim, claim_folder
    from bayeslens.storage.outputs import Output

    folder = expanded(args.out, "--out")
    names = ("demo-hologram.tif", "demo-background.tif", "demo.h5", "demo.html")
    image, background, out, page = (folder / name for name in names)
    with claim_folder(folder), claim(out):
        out.unlink(missing_ok=True)
        terminal.remark(f"Simulating a 2.4 µm sphere below the focus of an imperfect microscope: {image}")
        _record_frames(image, background)
        posterior = bl.Posterior(bl.load_hologram(image, OPTICS, background=background))
        with runs.saying_how_to_resume(out):
            result = bl.sample(posterior, out=Output(out), seed=_SEED)
        result.write_html(page)
    status = runs.show(result, out, truth=TRUTH | FLAWS)
    same = shell.command(
        *("sample", image, "--background", background, "--wavelength", OPTICS.wavelength),
        *("--medium-index", OPTICS.medium_index, "--pixel-size", OPTICS.pixel_size, "--out", "frame.h5"),
    )
    terminal.remark(f"\nOpen {page} for the plots. To fit an image of your own, start from:\n  {same}")
    return status


def _record_frames(image: Path, background: Path) -> None:
    """A 16-bit camera with shot noise and pixels of uneven gain, under a beam that is off centre."""
    import numpy as np

    rng = np.random.default_rng(_SEED)
    rows, columns = np.indices((_SIDE, _SIDE)) / _SIDE
    beam = np.exp(-0.5 * ((rows - 0.4) ** 2 + (columns - 0.55) ** 2))
    light = _ELECTRONS * beam * rng.normal(1, 0.02, beam.shape)
    hologram = bl.simulate(OPTICS, (_SIDE, _SIDE), model="lens", **TRUTH, **FLAWS)
    write_tiff(image, rng.poisson(light * hologram).astype(np.uint16))
    write_tiff(background, rng.poisson(light, (_BACKGROUND_FRAMES, _SIDE, _SIDE)).astype(np.uint16))
