"""Write the files beside this one, and in reported.json what the release reported of them and of format-1/.

It ran once, in this folder, under commit c228ab2. Never run it again: the files stand for users' files.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile

import bayeslens as bl
from bayeslens.run.job import Job
from bayeslens.storage import calibration

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"x": 2.8, "y": 2.7, "z": 4.0, "radius": 0.6, "index": 1.59, "alpha": 0.8, "beta": 0.8}
QUIET = {"seed": 1, "progress": False}
PLAIN = {"microscope": "ideal", "noise": "white"}


def noisy(side=32, seed=0, **changes):
    image = bl.simulate(OPTICS, (side, side), **SPHERE | changes)
    return image + 0.03 * np.random.default_rng(seed).standard_normal(image.shape)


def sample(name, image, draws=12, **modelling):
    window = bl.Hologram(image, OPTICS, center=(len(image) // 2,) * 2, size=len(image))
    bl.sample(bl.Posterior(window, **modelling), out=name, draws=draws, walkers=6, **QUIET)


def stopped(owner, name, when, work):
    """Do `work`, and press Ctrl-C after the call of `owner.name` for which `when` holds."""
    real = getattr(owner, name)

    def interrupting(*arguments):
        real(*arguments)
        if when(*arguments):
            raise KeyboardInterrupt

    setattr(owner, name, interrupting)
    try:
        work()
    except KeyboardInterrupt:
        pass
    finally:
        setattr(owner, name, real)


def write():
    sample("default.h5", noisy(aberration=30))
    sample("converged.h5", noisy(), None, priors={"beta": 0.8, "alpha": 0.8}, **PLAIN)
    stopped(
        Job,
        "advance",
        lambda job: job.state.draws == 5,
        lambda: sample("unfinished.h5", noisy(), priors={"beta": 0.8}, **PLAIN),
    )
    interlaced = noisy()
    interlaced[::2] = noisy(x=3.1)[::2]
    sample("interlaced.h5", interlaced, microscope="ideal", priors={"beta": 0.8})
    sample("outside.h5", noisy(40, x=3.5, y=3.4, z=6, index=1.0), microscope="ideal", priors={"beta": 0.8})
    coated = noisy(core_radius=0.4, core_index=1.45)
    sample("coated.h5", coated, layers=2, priors={"beta": 0.8, "index": 1.59, "z": (0, 8)}, **PLAIN)
    pair = noisy(40, x=[2.8, 4.1], y=[3.4, 3.5], z=[4.0, 4.0], radius=[0.6, 0.6], index=[1.59, 1.59])
    sample("pair.h5", pair, spheres=2, priors={"beta": 0.8, "index": 1.59, "z": (0, 8)}, **PLAIN)

    frames = [noisy(40, seed, x=3.4 + 0.1 * seed, y=3.5, z=6 - seed, aberration=30) for seed in range(3)]
    tifffile.imwrite("movie.tif", np.round(1000 * np.array(frames)).astype("u2"), photometric="minisblack")
    movie = {"workers": 1, "draws": 12, **QUIET}
    material = {"priors": {"index": (1.58, 1.6)}, **movie}
    bl.calibrate("movie.tif", OPTICS, out="calibration.h5", **material)
    stopped(
        calibration,
        "write",
        lambda _, record: any(bead.look for bead in record.beads),
        lambda: bl.calibrate("movie.tif", OPTICS, out="unfinished-calibration.h5", **material),
    )
    sample("calibrated.h5", frames[0], microscope="calibration.h5")
    bl.track("movie.tif", OPTICS, out="track", fps=10, **movie)
    bl.track("movie.tif", OPTICS, out="same-sphere", fps=10, same_sphere=True, **movie)


def report(folder):
    paths = [*folder.glob("*.h5"), *(path.parent for path in folder.glob("*/track.json"))]
    paths += [*folder.glob("*/microscope.h5"), *folder.glob("*/frames/000001-0.h5")]
    reported = {}
    for name in sorted(path.relative_to(folder).as_posix() for path in paths):
        command = [sys.executable, "-m", "bayeslens", "report", name, "--json"]
        reported[name] = json.loads(subprocess.check_output(command, cwd=folder))
    (folder / "reported.json").write_text(json.dumps(reported, indent=1) + "\n")


if __name__ == "__main__":
    write()
    report(Path())
    report(Path("../format-1"))
