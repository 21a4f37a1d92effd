"""Fig. 3: a sphere tracked as it sinks through the focus. The movie is simulated: the paper's is not public.

The optics, the sphere and the noise are the medians of the authors' fits (github.com/ralex0/mielens-data).
"""

import argparse
import math
import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd
from common import COLORS, Row, save_figure, save_results, show_hologram
from matplotlib.figure import Figure

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"radius": 1.16, "index": 1.60, "alpha": 0.72, "beta": 0.78}
NOISE = 0.027
SIDE = 256
HEIGHTS = (16.0, -13.0)  # µm, in the first frame and the last
NEAR = 3.0  # µm from the focus

NOMINAL_RADIUS = 1.2  # µm
EXCESS_DENSITY = 1055 - 998  # kg/m³, of polystyrene over water at 20 °C
VISCOSITY = 1.002e-3  # Pa s
THERMAL_ENERGY = 1.380649e-23 * 293.15  # J

LENSLESS_FAR = 10  # about how many frames far from the focus it fits
LENSLESS_DRAWS = 20  # a model that does not fit may never converge


def stokes_speed(radius: float) -> float:
    """µm/s, for a radius in µm."""
    return 2 / 9 * EXCESS_DENSITY * 9.81 * (radius * 1e-6) ** 2 / VISCOSITY * 1e6


def stokes_einstein(radius: float) -> float:
    """The diffusion coefficient in µm²/s, for a radius in µm."""
    return THERMAL_ENERGY / (6 * math.pi * VISCOSITY * radius * 1e-6) * 1e12


def true_path(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Brownian motion, given that it falls between the two heights in the time that Stokes's law takes."""
    t = np.linspace(0, (HEIGHTS[0] - HEIGHTS[1]) / stokes_speed(SPHERE["radius"]), count)
    steps = random.normal(0, math.sqrt(2 * stokes_einstein(SPHERE["radius"]) * t[1]), (count, 3))
    walk = steps.cumsum(axis=0) - steps[0]
    # x and y are tied to their start likewise, which keeps the sphere in the frame.
    x, y, z = (walk - np.outer(t / t[-1], walk[-1])).T
    middle = SIDE / 2 * OPTICS.pixel_size
    return pd.DataFrame({"t": t, "x": middle + x, "y": middle + y, "z": np.linspace(*HEIGHTS, count) + z})


def simulated_movie(count: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The true path and its frames."""
    random = np.random.default_rng(0)
    path = true_path(count, random)
    frames = [bl.simulate(OPTICS, (SIDE, SIDE), x=at.x, y=at.y, z=at.z, **SPHERE) for at in path.itertuples()]
    return path, random.normal(frames, NOISE).astype(np.float32)


def judged(table: pd.DataFrame, folder: Path, path: pd.DataFrame) -> pd.DataFrame:
    """The table with the true z, and whether each row's 94% interval holds it."""
    true_z = path["z"].to_numpy()[table["frame"]]
    ends = pd.DataFrame([bl.load(folder / file, doubtful=True).summary().loc["z"] for file in table["file"]])
    return table.assign(
        true_z=true_z, held=((ends["hdi_low"] <= true_z) & (true_z <= ends["hdi_high"])).values
    )


def main_particle(folder: Path) -> pd.Series:
    return bl.load(folder, celsius=20).particles.sort_values("frames").iloc[-1]


def lens_rows(lens: pd.DataFrame, particle: pd.Series, count: int) -> list[Row]:
    def figure(name: str, digits: int, sign: int = 1) -> str:
        return f"{sign * particle[name]:.{digits}f} ± {particle[f'{name}_sd']:.{digits}f}"

    near = lens[lens["true_z"].abs() < NEAR]
    return [
        Row(
            quantity="Sedimentation velocity, from the track",
            paper="0.18 ± 0.06 µm/s",
            ours=f"{figure('velocity_z', 2, sign=-1)} µm/s",
            note="The simulation's end points set the value. The uncertainty, from diffusion, is inferred.",
        ),
        Row(
            quantity="Sedimentation velocity, by Stokes's law",
            paper="0.18 ± 0.04 µm/s",
            ours=f"{stokes_speed(NOMINAL_RADIUS):.2f} µm/s",
            note="For 2.4 µm across, in water at 20 °C; "
            f"{stokes_speed(particle['radius']):.2f} for the fitted radius.",
        ),
        Row(
            quantity="Diffusion coefficient",
            ours=f"{figure('diffusion_all', 3)} µm²/s",
            note=f"Simulated with {stokes_einstein(SPHERE['radius']):.3f}.",
        ),
        Row(
            quantity="Density less the water's, from the sinking",
            ours=f"{figure('density_difference', 3)} g/cm³",
            note=f"Simulated with {EXCESS_DENSITY / 1000}. The end points set this value too.",
        ),
        Row(
            quantity="Hydrodynamic radius",
            ours=f"{figure('hydrodynamic_radius', 2)} µm",
            note=f"Simulated with {SPHERE['radius']}.",
        ),
        *(
            Row(
                quantity=f"The one sphere's {name}",
                ours=figure(name, 5) + unit,
                note=f"Simulated with {SPHERE[name]}.",
            )
            for name, unit in (("radius", " µm"), ("index", ""))
        ),
        Row(quantity="Frames in the particle's track", ours=f"{particle['frames']} of {count}"),
        Row(quantity="Rows that converged", ours=share(lens["converged"])),
        Row(quantity="Rows on the wrong side of the focus", ours=share(wrong_side(lens))),
        Row(quantity="94% intervals that hold the true z", ours=share(lens["held"])),
        Row(quantity=f"The same, within {NEAR:g} µm of the focus", ours=share(near["held"])),
    ]


def wrong_side(lens: pd.DataFrame) -> pd.Series:
    """A sphere that is in the focus, to within its interval, is on neither side."""
    return (lens["z"] * lens["true_z"] < 0) & ~lens["held"]


def lensless_rows(lens: pd.DataFrame, lensless: pd.DataFrame) -> list[Row]:
    both = lensless.merge(lens, on="frame", suffixes=("", "_lens"))
    gap = (both["z"] - both["z_lens"]).abs()
    far, near = both["true_z"] > 10, both["true_z"] < NEAR
    flagged = both.loc[near, "warnings"].str.contains("near-focus|misfit")

    def span(name: str) -> str:
        return f"{both.loc[near, name].min():.2f} to {both.loc[near, name].max():.2f}"

    return [
        Row(
            quantity="Lensless z against lens z, above 10 µm",
            paper="agree",
            ours=f"within {gap[far].max():.2f} µm, in {far.sum()} frames",
        ),
        Row(
            quantity=f"Lensless fits within {NEAR:g} µm of the focus",
            paper="fail, with α → 0",
            ours=f"z off by up to {gap[near].max():.1f} µm; index {span('index')}; α {span('alpha')}",
            note=f"The true index is {SPHERE['index']:.2f} and α {SPHERE['alpha']}: unlike the paper's, "
            f"these fits fail by finding a wrong sphere. {share(flagged)} are flagged near-focus or misfit.",
        ),
    ]


def share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"


def draw(movie: np.ndarray, path: pd.DataFrame, lens: pd.DataFrame, lensless: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 5.8))
    layout: list = [["above", "path", "z"], ["in", "path", "z"], ["below", "path", "error"]]
    axes: dict = figure.subplot_mosaic(
        layout, width_ratios=[1, 2, 2.4], per_subplot_kw={"path": {"projection": "3d"}}
    )
    for name, frame in (("above", 0), ("in", path["z"].abs().argmin()), ("below", len(path) - 1)):
        show_hologram(axes[name], movie[frame], (0, 1, 1, 0))
        axes[name].set(title=f"z = {path['z'][frame]:.1f} µm".replace("-", "−"), xticks=[], yticks=[])
    axes["path"].plot(lens["x"], lens["y"], lens["z"], ".-", linewidth=0.8, markersize=3)
    axes["path"].set(xlabel="x (µm)", ylabel="y (µm)", zlabel="z (µm)")
    axes["path"].set_box_aspect((1, 1, 1.9), zoom=0.92)
    axes["path"].locator_params(nbins=3)

    axes["z"].plot(path["t"].iloc[[0, -1]], HEIGHTS, "--", color="gray", linewidth=0.8, label="Stokes's law")
    axes["z"].plot(path["t"], path["z"], color="black", linewidth=0.6, label="truth")
    for model, table, marker in (("lens", lens, "o"), ("lensless", lensless, "^")):
        style = {"color": COLORS[model], "markersize": 3.5, "fillstyle": "none", "label": model}
        axes["z"].plot(table["t"], table["z"], marker, **style)
        error = table["z"] - table["true_z"]
        axes["error"].errorbar(
            table["true_z"], error, 1.88 * table["z_sd"], fmt=marker, linewidth=0.7, **style
        )
    axes["z"].set(xlabel="time (s)", ylabel="z (µm)")
    axes["z"].legend()
    axes["error"].set_yscale("symlog", linthresh=0.1)
    axes["error"].set(xlabel="true z (µm)", ylabel="error in z (µm)")
    for name in ("z", "error"):
        axes[name].axhline(0, color="gray", linewidth=0.5)
    return figure


def lensless_frames(z: np.ndarray) -> np.ndarray:
    """As in the paper, those before the sphere reaches the focus; but far from it only some, to save time."""
    before = np.arange((z < 0).argmax())
    return before[(z[before] < 1.5 * NEAR) | (before % max(len(before) // LENSLESS_FAR, 1) == 0)]


def main(count: int, workers: int | None, folder: Path) -> None:
    path, movie = simulated_movie(count)
    shared: dict = {"microscope": "ideal", "seed": 0, "workers": workers}
    lens = bl.track(movie, OPTICS, out=folder / "lens", fps=1 / path["t"][1], **shared)
    lens = judged(lens, folder / "lens", path)

    chosen = lensless_frames(path["z"].to_numpy())
    options = shared | {"model": "lensless", "draws": LENSLESS_DRAWS, "same_sphere": False}
    lensless = bl.track(movie[chosen], OPTICS, out=folder / "lensless", **options)
    frames = chosen[lensless["frame"]]
    lensless = judged(lensless.assign(frame=frames, t=frames * path["t"][1]), folder / "lensless", path)

    figure = save_figure(draw(movie, path, lens, lensless), "sedimentation")
    trajectory = lens.drop(columns=["file", "source", "held"])
    trajectory.to_csv(common.RESULTS / "sedimentation.csv", index=False, float_format="%.6g")
    text = (
        f"**The movie is simulated**: {count} frames of {SIDE} × {SIDE} pixels, {path['t'][1]:.1f} s apart, "
        f"of a polystyrene sphere that diffuses as it sinks from z = +{HEIGHTS[0]:g} to −{-HEIGHTS[1]:g} µm. "
        f"Its radius ({SPHERE['radius']} µm, nominally {NOMINAL_RADIUS}), index, α and β and the white noise "
        f"({NOISE}) are the medians of the authors' fits. It is tracked with the paper's ideal lens, "
        f"the default priors and no guess. The lensless model is fitted to {len(chosen)} of "
        f"the frames above the focus, each alone, with {LENSLESS_DRAWS} draws a chain. "
        "The trajectory is [sedimentation.csv](sedimentation.csv)."
    )
    caption = (
        "Three simulated frames, the inferred path, and its height by both models, with 94% error bars. "
        "Brownian motion alone takes the sphere away from the line of Stokes's law."
    )
    rows = lens_rows(lens, main_particle(folder / "lens"), count) + lensless_rows(lens, lensless)
    save_results("sedimentation", "Fig. 3: sinking through the focus", rows, {figure: caption}, text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100, help="how many, over the same fall")
    parser.add_argument("--workers", type=int, help="one a core by default")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs here, so that they resume")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(args.frames, args.workers, args.keep or Path(scratch))
