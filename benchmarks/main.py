"""Run every benchmark, and write results/benchmark.csv, results/benchmark.png and the table in the manual."""

import argparse
import csv
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import commands
import fast
import likelihood
import posterior
import tracking
from matplotlib.figure import Figure
from timing import Row

ROOT = Path(__file__).resolve().parents[1]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "arviz-stats", "pylorenzmie")
    )
    processor = named[1] if named else platform.processor()
    hardware = f"{processor}, {os.cpu_count()} cores, {platform.system()}"
    return f"{hardware}; Python {platform.python_version()}, {packages}"


def plot(series: dict[str, list[tuple[float, float, float]]]) -> Figure:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    grid = figure.subplots(2, len(series), sharex="col", sharey="row")
    for (top, bottom), (name, points) in zip(grid.T, series.items(), strict=True):
        values, calls, wholes = zip(*points, strict=True)
        top.loglog(values, [1e6 * call for call in calls], "o-")
        bottom.loglog(values, wholes, "o-")
        bottom.set_xticks(values, map(str, values))
        bottom.set_xticks([], minor=True)
        bottom.set_xlabel(name)
    for axes, label, ticks in zip(
        grid[:, 0],
        ("a likelihood (µs)", "a posterior (s)"),
        ((10, 100, 1000), (0.3, 1, 3, 10, 30)),
        strict=True,
    ):
        axes.set_yticks(ticks, map(str, ticks))
        axes.set_yticks([], minor=True)
        axes.set_ylabel(label)
    for axes in grid.flat:
        axes.grid(color="0.9")
    return figure


def write(rows: list[Row]) -> None:
    rows = [each | {"value": f"{float(format(each['value'], '.3g')):g}"} for each in rows]
    with (ROOT / "results" / "benchmark.csv").open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows([*rows, {"name": "machine", "value": machine()}])
    lines = [
        "| | measured |",
        "|---|---|",
        *("| {name} | {value} {unit} |".format(**each) for each in rows),
    ]
    table = f"{machine()}.\n\n" + "\n".join(lines)
    page = ROOT / "docs" / "performance.md"
    before, _, after = page.read_text("utf-8").split("<!-- make bench -->")
    page.write_text(f"{before}<!-- make bench -->\n{table}\n\n<!-- make bench -->{after}", "utf-8")
    print(table, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    fast.synthetic.add_pair_options(parser)
    args = parser.parse_args()
    rows = likelihood.measure() + posterior.measure() + commands.measure() + tracking.measure()
    rows += fast.measure(fast.synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else None)
    write(rows)  # which is then kept, should the series be stopped
    series = posterior.growth()
    write([*rows, posterior.slowest(series)])
    plot(series).savefig(ROOT / "results" / "benchmark.png", dpi=90)
