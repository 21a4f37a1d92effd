"""What sharing a microscope, and a sphere, does on real data.

    python workflows/studies/real_movies.py FOLDER

FOLDER has pylorenzmie/PS_silica.png, crowded/beads.tif, and leiden/sweep.tif with its stage.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import COLORS, Row, save_figure, save_results
from matplotlib.figure import Figure
from real_holograms import SHOWN, plus_minus
from results_page import table
from scipy import stats
from synthetic import in_parallel

import bayeslens as bl

PAIR = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)
CROWD = bl.Optics(wavelength=0.532, medium_index=1.52, pixel_size=0.395)  # the last two are inferred
SWEEP = bl.Optics(wavelength=0.645, medium_index=1.33, pixel_size=0.225)  # and all of these
# Single beads of the first crowded frame, model-labelled. The halves take them by turns.
BEADS = [(29, 77), (61, 100), (63, 173), (31, 219), (221, 99), (229, 163), (150, 151), (220, 126)]
EVERY = 16  # frames of the sweep


def with_and_without(label: str, beads: list, index: float, others: list) -> list[list[str]]:
    """Lines of the table for the `others`, given `beads` of this material."""
    try:
        scope = bl.calibrate(beads, priors={"index": stats.norm(index, 0.01)}, workers=1, progress=False)
    except bl.InputError as error:
        return [[label, f"refused: {error}", "", "", "", ""]]
    lines, used = [], f"calibrated on {scope.spheres['used'].sum()} of {len(beads)}"
    for hologram in others:
        for kind, microscope in (("unknown", "unknown"), (used, scope)):
            result = bl.sample(
                bl.Posterior(hologram, microscope=microscope), seed=0, doubtful=True, progress=False
            )
            values = [plus_minus(row) for _, row in result.summary().loc[SHOWN].iterrows()]
            name = "{} at ({:.0f}, {:.0f})".format(label, *hologram.center) if kind == "unknown" else ""
            lines.append([name, kind, *values, ", ".join(warning.code for warning in result.warnings)])
    return lines


def carried_over(folder: Path, case: str) -> list[list[str]]:
    if case == "pair":
        image = folder / "pylorenzmie" / "PS_silica.png"
        bead, silica = (bl.load_hologram(image, PAIR, center=at, size=300) for at in ((377, 482), (908, 485)))
        return with_and_without("silica", [bead], 1.61, [silica])
    beads = [bl.load_hologram(folder / "crowded" / "beads.tif", CROWD, frame=0, center=at) for at in BEADS]
    return with_and_without("crowded bead", beads[::2], 1.598, beads[1::2])


def swept(folder: Path, workers: int | None = None) -> pd.DataFrame:
    """The track, with the objective's position and z's departure from a line against that."""
    movie, stage = folder / "leiden" / "sweep.tif", pd.read_csv(folder / "leiden" / "stage.csv")
    frames = slice(0, None, EVERY)
    track = bl.track(movie, SWEEP, frames=frames, workers=workers, seed=0, progress=False)
    position = stage["objective_position_um"].to_numpy()[track["image"]]
    given = track["z"].notna()
    line = np.polyfit(position[given], track["z"][given], 1)
    return track.assign(position=position, off=track["z"] - np.polyval(line, position))


def described(track: pd.DataFrame) -> str:
    off = track["off"].dropna()
    return (
        f"{len(track)} rows, of which {len(off)} have a z. That is {off.std(ddof=0):.2f} µm rms from a line."
    )


def plot(track: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6, 4.4))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.2, 1])
    style = {"color": COLORS["lens"], "markersize": 4}
    top.plot(track["position"], track["z"] - track["off"], color="gray", linewidth=0.8)
    top.plot(track["position"], track["z"], "o", **style)
    bottom.axhline(0, color="gray", linewidth=0.8)
    bottom.errorbar(track["position"], track["off"], track["z_sd_noise"], fmt="o", linewidth=0.8, **style)
    top.set(ylabel="z (µm)")
    bottom.set(xlabel="the objective's position (µm)", ylabel="off the line (µm)")
    return figure


def main(folder: Path) -> None:
    lines = [line for each in in_parallel(carried_over, [folder] * 2, ["pair", "crowd"]) for line in each]
    track = swept(folder)
    codes = sorted(set(" ".join(track["warnings"]).split()))
    row = Row(
        quantity="A sweep through the focus: rms of z about a line",
        ours=f"{track['off'].std(ddof=0):.2f} µm",
        inputs="real",
        note=f"Every {EVERY}th frame gives {described(track)} Their warnings are {', '.join(codes)}.",
    )
    text = (
        "The silica is calibrated on the polystyrene beside it, and four crowded beads on four others. "
        "Mean ± sd, in µm. The crowded beads are polystyrene, of index about 1.60, and their optics are "
        "partly inferred. Their neighbours are left in the windows.\n\n"
        + table(["sphere", "microscope", *SHOWN, "warnings"], lines)
    )
    print(text)
    caption = (
        "Probably a magnetic bead under an LED, from the PyTweezers project, with `z_sd_noise` as error "
        "bars. Its optics are inferred, so it tests only that z is linear."
    )
    figures = {save_figure(plot(track), "real_movies"): caption}
    save_results("real_movies", "Real holograms that share a microscope", [row], figures, text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
