"""Whole commands, each in a new process with its imports, against scripts that use pylorenzmie."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import numpy as np
import peer
from timing import Row, row, seconds

REPEATS = 2  # with no run to warm them: the benchmarks before this one have compiled the kernels

# What a user of pylorenzmie would write. `peer` would load bayeslens too.
IMPORT = "from pylorenzmie.analysis import Frame; from pylorenzmie.theory import Instrument"
FIT = f"""{IMPORT}
import sys, numpy, PIL.Image
image = numpy.asarray(PIL.Image.open(sys.argv[1]).convert("L"), float)
wavelength, medium, pixel = map(float, sys.argv[2:])
instrument = Instrument(wavelength=wavelength, magnification=pixel, n_m=medium)
print(Frame(instrument=instrument).analyze(image / numpy.median(image)))
"""


def measure() -> list[Row]:
    image = files("pylorenzmie.utilities") / "data" / "crop.png"
    optics = {name: getattr(peer.OPTICS, name) for name in ("wavelength", "medium_index", "pixel_size")}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in optics.items()]
    with tempfile.TemporaryDirectory() as folder:
        out, seeds = Path(folder, "crop.h5"), itertools.count()
        command = ["-m", "bayeslens", "sample", image, *flags, "--out", out, "--overwrite"]
        works = (
            _python("-c", FIT, image, *optics.values()),
            lambda: _python(*command, "--seed", next(seeds))(),
            _python("-c", IMPORT),
            _python("-m", "bayeslens", "report", out),
        )
        fit, sample, load, report = np.mean([[*map(seconds, works)] for _ in range(REPEATS)], axis=0)
        first = seconds(_python(*command, "--seed", 0, NUMBA_CACHE_DIR=str(Path(folder, "cache"))))
    return [
        row("pylorenzmie: a script that fits crop.png", fit, "s"),
        row("bayeslens sample crop.png", sample, "s"),
        row("bayeslens sample: time against that script", sample / fit, "×"),
        row("the same command's first run, which compiles the kernels", first, "s"),
        row("pylorenzmie: its import", load, "s"),
        row("bayeslens report FILE", report, "s"),
        row("bayeslens report: time against that import", report / load, "×"),
    ]


def _python(*arguments: object, **environment: str) -> Callable[[], object]:
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
