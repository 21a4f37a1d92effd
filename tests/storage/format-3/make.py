"""Write the files beside this one, and in reported.json what the release reported of them.

It ran once, in this folder, under commit c87ab9d. Never run it again: the files stand for users' files.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"x": 3.4, "y": 3.5, "z": 6.0, "radius": 0.6, "index": 1.59, "alpha": 0.8, "beta": 0.8}
SHORT = {"seed": 1, "draws": 12, "progress": False}


def noisy(seed=0, **changes):
    image = bl.simulate(OPTICS, (40, 40), aberration=30, **SPHERE | changes)
    return image + 0.03 * np.random.default_rng(seed).standard_normal(image.shape)


def sample(name, image):
    window = bl.Hologram(image, OPTICS, center=(20, 20), size=40)
    bl.sample(bl.Posterior(window), out=name, walkers=6, **SHORT)


def write():
    sample("default.h5", noisy())
    sample("dimer.h5", noisy(x=[2.8, 4.0], y=[3.4, 3.5], z=[4.0, 4.0]))
    frames = [noisy(seed, x=3.4 + 0.1 * seed, z=6 - seed) for seed in range(3)]
    tifffile.imwrite("movie.tif", np.round(1000 * np.array(frames)).astype("u2"), photometric="minisblack")
    bl.calibrate("movie.tif", OPTICS, out="calibration.h5", priors={"index": (1.58, 1.6)}, workers=1, **SHORT)
    bl.track("movie.tif", OPTICS, out="track", fps=10, workers=1, walkers=6, **SHORT)


def report():
    reported = {}
    for name in ("calibration.h5", "default.h5", "dimer.h5", "track", "track/frames/000001-0.h5"):
        command = [sys.executable, "-m", "bayeslens", "report", name, "--json"]
        reported[name] = json.loads(subprocess.check_output(command))
    Path("reported.json").write_text(json.dumps(reported, indent=1) + "\n")


if __name__ == "__main__":
    write()
    report()
