"""How often the intervals of a particle's motion hold, on simulated positions of every kind of track."""

import argparse
import functools
import math
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import Row, cpu_seconds, save_results
from scipy.signal import lfilter

from bayeslens.tracking.linking import link
from bayeslens.tracking.motion import Motion, fit_motion
from bayeslens.tracking.msd import msd
from bayeslens.tracking.steps import Series, Shutter
from bayeslens.tracking.sway import find_sway

KINDS = ("free", "drifting", "trapped", "swaying")
PERIOD = 0.01  # s
FINE = 20  # points of the true path in a frame


@dataclass(frozen=True)
class Movie:
    """The positions of its particles along three axes, and the truth about the first."""

    particles: list[dict[str, Series]]
    frames: np.ndarray
    shutter: Shutter
    diffusion: float
    velocity: np.ndarray
    rates: np.ndarray


def log_uniform(random: np.random.Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def brownian(random: np.random.Generator, count: int, diffusion: float, rate: float) -> np.ndarray:
    """A finely drawn path, (count, FINE), which starts in equilibrium if it has a trap."""
    lag = PERIOD / FINE
    variance = -diffusion / rate * math.expm1(-2 * rate * lag) if rate else 2 * diffusion * lag
    kicks = random.normal(0, math.sqrt(variance), count * FINE)
    kicks[0] = random.normal(0, math.sqrt(diffusion / rate)) if rate else 0
    return lfilter([1], [1, -math.exp(-rate * lag)], kicks).reshape(count, FINE)


def exposed(path: np.ndarray, points: int) -> np.ndarray:
    """The mean of each frame's first points."""
    return path[:, : max(points, 1)].mean(axis=1)


def simulated(random: np.random.Generator, kind: str, lengths: tuple[int, int] = (20, 2000)) -> Movie:
    """Errors run from a fiftieth of a step to a whole one, vary between frames, and are up to 30% off."""
    count, diffusion = int(log_uniform(random, *lengths)), float(log_uniform(random, 0.01, 1))
    step, seconds = (
        math.sqrt(2 * diffusion * PERIOD),
        PERIOD * np.arange(count * FINE).reshape(-1, FINE) / FINE,
    )
    points = int(random.choice([0, FINE, random.integers(FINE)]))
    shutter = Shutter(PERIOD * points / FINE, True) if random.random() < 0.3 else Shutter(PERIOD, False)
    velocity = random.normal(0, step / PERIOD, 3) * (kind in ("drifting", "swaying"))
    rates = log_uniform(random, 5 / count, 2, 3) / PERIOD * (kind == "trapped")
    error, missed = step * log_uniform(random, 0.02, 1 if kind != "trapped" else 0.3), random.choice([0, 0.2])
    sway = np.zeros((3, count, FINE))
    if kind == "swaying" and random.random() < 0.5:
        sway += [brownian(random, count, 15 * diffusion, 0) for _ in range(3)]
    elif kind == "swaying":
        speeds, phases = 2 * np.pi / log_uniform(random, 5, count, 3), random.uniform(0, 2 * np.pi, 3)
        sway += [
            5 * step / w * np.sin(w * seconds / PERIOD + at) for w, at in zip(speeds, phases, strict=True)
        ]

    particles, kept = [], []
    for number in range(random.choice([2, 3, 6]) if kind == "swaying" else 1):
        kept.append(np.flatnonzero(random.random(count) >= missed))
        own, axes = diffusion * (log_uniform(random, 0.5, 2) if number else 1), {}
        for name, v, rate, shared in zip("xyz", velocity, rates, sway, strict=True):
            path = exposed(brownian(random, count, own, rate) + shared + v * seconds, points)[kept[-1]]
            sds = error * random.uniform(0.7, 1.4, len(path))
            seen = random.normal(path, sds * log_uniform(random, 0.77, 1.3))
            axes[name] = Series(PERIOD * kept[-1], seen, sds, sds)
        particles.append(axes)
    return Movie(particles, kept[0], shutter, diffusion, velocity, rates)


def analysed(movie: Movie) -> Motion:
    sways = {name: find_sway(dict(enumerate(each[name] for each in movie.particles))) for name in "xyz"}
    steadied = {name: sway.own.get(0) for name, sway in sways.items() if sway}
    return fit_motion(movie.particles[0], movie.shutter, steadied=steadied)


def scores(
    random: np.random.Generator, kind: str, tracks: int, **options: tuple[int, int]
) -> dict[str, list]:
    """Whether each interval held its figure, and whether each track was withheld or called trapped."""
    found = defaultdict(list)
    for _ in range(tracks):
        movie = simulated(random, kind, **options)
        motion = analysed(movie)
        pairs = [("one D for all axes", motion.isotropic, movie.diffusion)]
        for axis, velocity, rate in zip(motion.axes.values(), movie.velocity, movie.rates, strict=True):
            pairs += [("D", axis.diffusion, movie.diffusion), ("velocity", axis.velocity, velocity)]
            if rate:
                pairs += [("stiffness", axis.confinement, rate / movie.diffusion)]
                pairs += [("relaxation time", axis.relaxation_time, 1 / rate)]
        for name, interval, truth in pairs:
            if interval:
                found[name].append(interval.low <= truth <= interval.high)
        found["withheld"].append(motion.isotropic is None)
        found["trapped"].append(any(axis.trapped for axis in motion.axes.values()))
        if kind != "swaying" and movie.shutter.known:
            found["MSD"] += msd_held(movie, motion)
    return found


def msd_held(movie: Movie, motion: Motion) -> list[bool]:
    """Whether the MSD is within 1.88 sd of its expectation, at those of three lags that are short enough."""
    fine = np.arange(max(round(movie.shutter.longest / PERIOD * FINE), 1)) * PERIOD / FINE
    within, held = np.subtract.outer(fine, fine), []
    for axis, velocity, rate in zip(motion.axes.values(), movie.velocity, movie.rates, strict=True):
        for lag in (lag for lag in (1, 4, 16) if 10 * lag <= len(movie.frames)):
            apart = np.abs([within + lag * PERIOD, within])
            across, inside = (-np.expm1(-rate * apart) / rate if rate else apart).mean(axis=(1, 2))
            _, value, sd = msd(axis, movie.frames, lag)
            truth = 2 * movie.diffusion * (across - inside) + (velocity * lag * PERIOD) ** 2
            held.append(abs(value - truth) < 1.88 * sd)
    return held


def in_a_gel(random: np.random.Generator, count: int, exponent: float) -> np.ndarray:
    """Fractional Brownian motion along three axes, (3, count), with steps of 0.05 µm."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    covariance = ((apart + 1) ** exponent + np.abs(apart - 1) ** exponent) / 2 - apart**exponent
    return 0.05 * (random.normal(size=(3, count)) @ np.linalg.cholesky(covariance).T).cumsum(axis=1)


def smoothed(random: np.random.Generator, count: int, carried: float) -> np.ndarray:
    """Free diffusion through a camera that carries a share of each frame into the next."""
    return lfilter([1 - carried], [1, -carried], random.normal(0, 0.05, (3, count)).cumsum(axis=1))


def motion_of(paths: np.ndarray, error: float = 0.005) -> Motion:
    """Of positions (3, frames) that state this error, with an exposure that is not known."""
    times, sds = PERIOD * np.arange(paths.shape[1]), np.full(paths.shape[1], error)
    series = {name: Series(times, path, sds, sds) for name, path in zip("xyz", paths, strict=True)}
    return fit_motion(series, Shutter(PERIOD, False))


def share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%} of {len(flags):,}"


def rows_of_coverage(random: np.random.Generator, tracks: int) -> list[Row]:
    found, rows = {kind: scores(random, kind, tracks) for kind in KINDS}, []
    for name in ("D", "one D for all axes", "velocity", "stiffness", "relaxation time", "MSD"):
        note = "; ".join(f"{kind} {np.mean(own[name]):.0%}" for kind, own in found.items() if own[name])
        held = [each for own in found.values() for each in own[name]]
        rows.append(
            Row(quantity=f"94% intervals that hold: {name}", ours=share(held), note=f"By kind: {note}.")
        )
    for name, words in (("withheld", "have a D withheld"), ("trapped", "are called trapped along an axis")):
        note = "; ".join(f"{kind} {np.mean(found[kind][name]):.0%}" for kind in KINDS[2:])
        free = found["free"][name] + found["drifting"][name]
        rows.append(
            Row(quantity=f"Free or drifting tracks that {words}", ours=share(free), note=f"Others: {note}.")
        )
    return rows


def rows_of_refusals(random: np.random.Generator, tracks: int) -> list[Row]:
    rows = []
    for words, draw, value in (
        ("a gel, MSD ∝ t^0.5", in_a_gel, 0.5),
        ("a gel, MSD ∝ t^0.75", in_a_gel, 0.75),
        ("smoothing by half a frame, from the steps alone", smoothed, 0.5),
    ):
        counts = [
            sum(
                not motion_of(random.normal(draw(random, count, value), 0.005)).isotropic
                for _ in range(tracks)
            )
            for count in (30, 100, 300, 1000)
        ]
        ours, note = ", ".join(map(str, counts)), f"Of {tracks} tracks each of 30, 100, 300 and 1,000 frames."
        rows.append(Row(quantity=f"D withheld in {words}", ours=ours, note=note))
    return rows


def row_of_time(random: np.random.Generator) -> Row:
    seconds = []
    for rate in (0, 10):
        paths = [exposed(brownian(random, 100_000, 0.1, rate), FINE // 2) for _ in range(3)]
        start = time.process_time()
        motion_of(random.normal(paths, 0.01), 0.01)
        seconds.append(time.process_time() - start)
    ours = f"{seconds[0]:.1f} s free, {seconds[1]:.1f} s trapped"
    return Row(quantity="The motion of 100,000 frames along three axes", ours=ours, note="On one core.")


def row_of_linking(random: np.random.Generator) -> Row:
    seconds = []
    for count in (125, 500, 2000):
        starts = random.uniform(0, [8 * math.sqrt(count)] * 2 + [30], (count, 3))
        places = starts + random.normal((3, 0, 0), 0.2, (100, count, 3)).cumsum(axis=0)
        rows = pd.DataFrame(places.reshape(-1, 3), columns=["x", "y", "z"])
        rows = rows.assign(frame=rows.index // count, radius=0.5, radius_sd=0.01, doubtful=False)
        seconds.append(f"{cpu_seconds(functools.partial(link, rows), repeats=2):.1f}")
    return Row(
        quantity="Linking 100 frames of 125, 500 and 2,000 spheres",
        ours=f"{', '.join(seconds)} s",
        note="On one core. They are 8 µm apart, in a flow of 3 µm a frame.",
    )


def row_of_wall(path: Path) -> Row:
    motion = motion_of(np.loadtxt(path, delimiter=",", skiprows=1).T, 0.01)
    x, z = motion.axes["x"].diffusion, motion.axes["z"]
    along_z = "withheld" if z.departure else "trapped" if z.trapped else "free"
    return Row(
        quantity="D along x of a bead near a wall (Lavaud et al.)",
        ours=f"{x.value:.4f} ({x.low:.4f} to {x.high:.4f}) µm²/s" if x else "withheld",
        inputs="real",
        note=f"The MSD's slope gives 0.087. Errors are stated as 10 nm. Along z it is {along_z}.",
    )


def main(tracks: int, wall: Path | None) -> None:
    random = np.random.default_rng(2020)
    rows = [*rows_of_coverage(random, tracks), *rows_of_refusals(random, tracks // 10), row_of_time(random)]
    rows.append(row_of_linking(random))
    text = (
        f"{tracks} simulated tracks of each kind: free, drifting, trapped, and swaying with 1, 2 or 5 other "
        "particles. They have 20 to 2,000 frames, and half miss a fifth of those. The exposure is anything "
        "up to the whole frame, and is given for 3 in 10. The errors are from a fiftieth of a step to a "
        "whole one, or to 0.3 in a trap, and are stated up to 30% wrong. A trap relaxes in anything from "
        "half a frame to a fifth of the track. The sway is a random walk or a sine, with 12 to 15 times the "
        "variance of a particle's own steps."
    )
    save_results(
        "motion", "Drift, diffusion and traps", rows + ([row_of_wall(wall)] if wall else []), text=text
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=200, help="of each kind")
    parser.add_argument("--wall", type=Path, metavar="CSV", help="x, y and z of a real bead, at 100 a second")
    args = parser.parse_args()
    main(args.tracks, args.wall)
