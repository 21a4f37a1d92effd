"""A small movie that is quick to fit, and folders made by hand whose true values are known."""

import numpy as np

import bayeslens as bl
from bayeslens.storage.folder import Entry, Folder, Manifest, Row
from tests.records import FIT, MEANS, SDS, make_record

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"radius": 0.6, "index": 1.59, "alpha": 0.8, "beta": 0.8}
QUICK = {
    "priors": {"z": (-8, 8), "radius": (0.4, 0.8), "index": 1.59, "alpha": 0.8, "beta": 0.8},
    "noise": "white",
    "microscope": "ideal",
    "same_sphere": False,
    "draws": 10,
    "temperatures": 1,
    "progress": False,
}


def frame_of(*places, shape=(48, 48), seed=0):
    """Counts of spheres at (x, y, z), whose patterns are added."""
    patterns = [bl.simulate(OPTICS, shape, x=x, y=y, z=z, **SPHERE) - 1 for x, y, z in places]
    noise = np.random.default_rng(seed).normal(0, 0.03, shape)
    return np.round(1000 * (1 + sum(patterns) + noise)).clip(1).astype(np.uint16)


def sinking(count):
    """The places of a sphere that sinks through the focus, and its frames."""
    places = np.linspace((3.5, 4.5, 5), (4.5, 4.0, -5), count)
    return places, np.array([frame_of(place, seed=seed) for seed, place in enumerate(places)])


def make_row(*, warnings=(), noise=1.0, **means):
    """`noise` is sd_noise over sd."""
    values = {
        name: [mean, SDS[name], mean - 2 * SDS[name], mean + 2 * SDS[name]]
        for name, mean in (MEANS | means).items()
    }
    messages = {code: f"What {code} means." for code in warnings}
    sd_noise = {name: noise * sd for name, sd in SDS.items()}
    return Row(
        values=values,
        sd_noise=sd_noise,
        converged="not-converged" not in warnings,
        warnings=messages,
        fit=FIT,
    )


def make_folder(path, frames, *, total=None, fps=None, title="movie.tif", microscope="ideal"):
    """`frames` has, for each frame, a list of its rows and of the (code, message) of what it skipped."""
    folder = Folder(path)
    path.mkdir(exist_ok=True)
    folder.begin(
        Manifest(
            title=title,
            frames=[0, total or len(frames), 1],
            parameters=list(MEANS),
            fps=fps,
            optics=vars(OPTICS),
            priors={"beta": {"fixed": 0.8}},
            options={"model": "lens", "noise": "white", "microscope": microscope, "seed": 1},
            digests={},
            notes=[],
        )
    )
    record = make_record((4, 5))
    for frame, items in enumerate(frames):
        rows = [item for item in items if isinstance(item, Row)]
        skipped = [item for item in items if not isinstance(item, Row)]
        folder.store(Entry(frame=frame, source=title, rows=rows, skipped=skipped), [record] * len(rows))
    return folder
