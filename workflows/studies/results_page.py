"""Build results/README.md and results/paper.md from the JSON files that the other studies have saved."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from common import RESULTS

ACCURACY = """\
# Accuracy

How often bayeslens is right, on real holograms first and then on simulated ones. [paper.md](paper.md) has
the figures and numbers of Leahy et al. (2020). `make results` runs the scripts in `workflows/studies/`
and writes both pages."""
STUDIES = (  # of accuracy, in order
    "real_holograms",
    "defaults",
    "real_movies",
    "microscopes",
    "calibrated",
    "calibration",
    "whole_prior",
    "several",
    "odds",
    "neighbours",
    "motion",
    "long_movie",
    "batches",
    "noise_methods",
    "aberration",
)
PAPER = """\
# The paper, reproduced

The numbers of Leahy et al. (2020), and then its figures. [README.md](README.md) has our accuracy.

These use the paper's lens, `microscope="ideal"`. Where a number of ours differs from the paper's, both stand,
with a note.

Unless a caption says otherwise, simulations are of a polystyrene sphere 1 µm across (index 1.59) in water
(1.33), at a wavelength of 0.66 µm. Simulated holograms free of noise are drawn as in the paper, with a gamma
of 0.5 either side of the background."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def pages(folder: Path) -> dict[str, str]:
    """A section a study, with its figures and numbers. Those that the paper has too are in one table."""
    compared, sections = [], {}
    for path in sorted(folder.glob("*.json")):
        saved = json.loads(path.read_text("utf-8"))
        script = f"[{path.stem}.py](../workflows/studies/{path.stem}.py)"
        others = []
        for row in saved["rows"]:
            if row["paper"]:
                compared.append(
                    [row["quantity"], row["paper"], row["ours"], row["inputs"], script, row["note"]]
                )
            else:
                others.append([row["quantity"], row["ours"], row["inputs"], row["note"]])
        section = [f"## {saved['title']}", f"From {script}.", saved.get("text")]
        section += [
            f"![{saved['title']}]({file})\n\n{caption}" for file, caption in saved.get("figures", {}).items()
        ]
        if others:
            section.append(table(["Quantity", "Value", "Inputs", "Note"], others))
        sections[path.stem] = "\n\n".join(filter(None, section))

    numbers = table(["Quantity", "Paper", "Ours", "Inputs", "Script", "Note"], compared)
    accuracy = [sections.pop(name) for name in STUDIES if name in sections]
    others = sorted(sections.values(), key=lambda section: (not section.startswith("## Fig."), section))
    parts = {"README.md": [ACCURACY, *accuracy], "paper.md": [PAPER, numbers, *others]}
    return {name: "\n\n".join(each) + "\n" for name, each in parts.items()}


if __name__ == "__main__":
    for name, text in pages(RESULTS).items():
        (RESULTS / name).write_text(text, "utf-8")
