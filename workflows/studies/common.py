"""What the studies share: the paper's set-up, the plot style, and saving into results/.

A study ends with one call of `save_results`, and results_page.py gathers what they all have saved.
"""

import io
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib import rcsetup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image
from threadpoolctl import threadpool_limits

import bayeslens as bl

RESULTS = Path(__file__).resolve().parents[2] / "results"

# The paper's simulations: a polystyrene sphere 1 µm across, in water, in red light.
WATER = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1)
POLYSTYRENE: dict[str, Any] = {"radius": 0.5, "index": 1.59}

COLORS = {"lens": "#0072b2", "lensless": "#d55e00", "lensless-far": "#009e73"}
mpl.rcParams.update(
    {
        "axes.prop_cycle": rcsetup.cycler(color=[*COLORS.values(), "#cc79a7", "#e69f00"]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        "figure.constrained_layout.use": True,
        "axes.formatter.min_exponent": 3,
        "font.size": 9,
        "legend.frameon": False,
    }
)


@dataclass(frozen=True, kw_only=True)
class Row:
    """One number, as text with its unit. `paper` is empty where Leahy et al. (2020) state none."""

    quantity: str
    ours: str
    paper: str = ""
    inputs: Literal["simulated", "real"] = "simulated"
    note: str = ""


def save_results(
    name: str, title: str, rows: Sequence[Row], figures: Mapping[str, str] | None = None, text: str = ""
) -> None:
    """Write results/NAME.json for the script workflows/studies/NAME.py, and print its numbers.

    Args:
        figures: The caption of each file that `save_figure` returned.
        text: Markdown to show under the title.
    """
    saved = {
        "title": title,
        "text": text,
        "figures": dict(figures or {}),
        "rows": [asdict(row) for row in rows],
    }
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(saved, indent=1, ensure_ascii=False) + "\n", "utf-8")
    for row in rows:
        print(f"{row.quantity}: {row.ours}" + (f" (paper: {row.paper})" if row.paper else ""))


def save_figure(figure: Figure, name: str) -> str:
    """Write results/NAME.png, with a palette to keep it small, and return the file's name."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    RESULTS.mkdir(exist_ok=True)
    image = Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(RESULTS / f"{name}.png", optimize=True)
    return f"{name}.png"


def centered(optics: bl.Optics, side: int) -> dict[str, Any]:
    """The arguments that put a scatterer in the middle of a square image."""
    middle = (side - 1) / 2 * optics.pixel_size
    return {"optics": optics, "shape": (side, side), "x": middle, "y": middle}


def show_hologram(axes: Axes, hologram: np.ndarray, extent: tuple[float, float, float, float]) -> AxesImage:
    """Draw with the paper's gamma of 0.5 either side of the background, from H = 0 (black) to 2 (white)."""
    stretched = np.sign(hologram - 1) * np.sqrt(abs(hologram - 1))
    return axes.imshow(stretched, cmap="gray", vmin=-1, vmax=1, extent=extent)


def cpu_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The least CPU time of several calls on one thread, which other load on the machine hardly changes."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)
