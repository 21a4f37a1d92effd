"""A tracked movie as text, JSON or a page."""

import dataclasses
import functools
import math
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from bayeslens.errors import InputError
from bayeslens.report import motion_text, tables
from bayeslens.report.blocks import agreement
from bayeslens.report.displacements import displacements
from bayeslens.report.flags import find_flags, spans
from bayeslens.report.motion_text import ENDS, ends, name_of, value
from bayeslens.report.particles import Particle, particles
from bayeslens.report.rounding import label, rounded
from bayeslens.report.rows import POOLED
from bayeslens.report.settings import movie_document, prior_text, shown
from bayeslens.report.trajectory import DOUBTS, Trajectory
from bayeslens.storage import calibration, runfile
from bayeslens.storage.calibration import CalibrationRecord
from bayeslens.storage.folder import MICROSCOPE
from bayeslens.tracking.excess import Interval
from bayeslens.tracking.pooling import Pooled

if TYPE_CHECKING:
    import pandas as pd


MOST_LISTED, MOST_FLAGGED = 100, 1000  # particles in a table, and flagged frames on the page


class MovieReport:
    """A run's particles and warnings, as far as it has come."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self.particles, self.sways = particles(trajectory)
        self.flags = find_flags(trajectory) + motion_text.not_diffusive(self.particles)
        self.finished = trajectory.done == len(trajectory.frames)
        rows, failed = trajectory.rows, any(flag.code == "failed" for flag in self.flags)
        self.converged = self.finished and not failed and bool(rows["converged"].all())
        self.unanswered = not failed and bool(rows["withheld"].all())
        self._shares_errors = any(
            (rows[f"{name}_sd_noise"] < rows[f"{name}_sd"]).any() for name in trajectory.parameters
        )

    @functools.cached_property
    def msd(self) -> "pd.DataFrame":
        return displacements(self.particles, self.trajectory.timing)

    def text(self) -> str:
        """The tables, with the warnings by code alone."""
        heading = ": ".join(filter(None, [self.trajectory.manifest.title, self._headline()]))
        codes = ", ".join(dict.fromkeys(flag.code for flag in self.flags))
        blocks = [
            f"{heading}\n{self._status()}",
            tables.aligned(self._pooled_table(), left=3),
            tables.aligned(motion_text.motion_table(self.particles[:MOST_LISTED]), left=2),
            tables.aligned(motion_text.derived_table(self.particles[:MOST_LISTED], self.trajectory), left=2),
            "\n".join(self._footnotes() + ([f"Warnings: {codes}."] if codes else [])),
        ]
        return "\n\n".join(filter(None, blocks))

    def json(self) -> dict[str, Any]:
        """What `bayeslens report DIR --json` prints. A figure that is not defined is None."""
        trajectory = self.trajectory
        return {
            "finished": self.finished,
            "converged": self.converged,
            "frames": len(trajectory.frames),
            "frames_done": trajectory.done,
            "rows": len(trajectory.rows),
            "fps": trajectory.fps,
            "times": trajectory.timing.note or None,
            "exposure": trajectory.shutter.longest if trajectory.shutter.known else None,
            "celsius": trajectory.bath.celsius,
            "viscosity": trajectory.bath.viscosity,
            "sway": list(self.sways),
            "agreement": agreement(trajectory.comparisons),
            "notes": self._footnotes(),
            "warnings": [dataclasses.asdict(flag) for flag in self.flags],
            "particles": [_particle_json(particle) for particle in self.particles],
            "settings": movie_document(trajectory.manifest),
        }

    def write_html(self, path: str | os.PathLike[str]) -> None:
        from bayeslens.report import movie_plots
        from bayeslens.report.pages import write_page

        write_page(
            path,
            "movie.html",
            report=self,
            manifest=self.trajectory.manifest,
            headline=self._headline(),
            status=self._status(),
            pooled=self._pooled_table(),
            motion=motion_text.motion_table(self.particles[:MOST_LISTED]),
            derived=motion_text.derived_table(self.particles[:MOST_LISTED], self.trajectory),
            precision=motion_text.precision_table(self.trajectory),
            footnotes=self._footnotes(),
            flagged=self._flagged_table(),
            most_flagged=MOST_FLAGGED,
            plots=movie_plots.plots(self),
            settings=self._settings(),
        )

    def _headline(self) -> str:
        options, fps = self.trajectory.manifest.options, self.trajectory.fps
        rate = f", {fps:g} frames a second" if fps else ""
        return tables.kinds(options["model"], options["microscope"], self._noise()) + rate

    def _noise(self) -> str:
        """That under which the first row was fitted, which need not be the one that was asked for."""
        for file in self.trajectory.rows["file"][:1]:
            with suppress(InputError):
                return runfile.read(self.trajectory.folder.path / file).noise
        return self.trajectory.manifest.options["noise"]

    def _status(self) -> str:
        rows, frames = self.trajectory.rows, _counted(len(self.trajectory.frames), "frame")
        progress = frames if self.finished else f"Unfinished: {self.trajectory.done:,} of {frames}"
        if rows.empty:
            return f"{progress}, no spheres"
        unconverged = int((~rows["converged"]).sum())
        verdict = f"{unconverged:,} not converged" if unconverged else "all converged"
        counts = [progress, _counted(len(self.particles), "particle"), _counted(len(rows), "row"), verdict]
        withheld = int(rows["withheld"].sum())
        return ", ".join(counts + ([f"{withheld:,} with no answer"] if withheld else []))

    def _pooled_table(self) -> tables.Table:
        scattered = any(_scatters(particle) for particle in self.particles)
        return [
            {
                "particle": name_of(particle),
                "frames": f"{particle.agreeing} of {len(particle.frames)}",
                "parameter": label(name),
                "pooled": value(pooled.estimate),
                "sd": rounded(pooled.estimate.sd, pooled.estimate.sd),
                ENDS: ends(pooled.estimate),
                **(tables.shares((pooled.sd_noise / pooled.estimate.sd) ** 2) if self._shares_errors else {}),
                **(_scatter(pooled) if scattered else {}),
            }
            for particle in self.particles[:MOST_LISTED]
            for name, pooled in particle.pooled.items()
        ]

    def _flagged_table(self) -> tables.Table:
        """A line for each frame and particle that a reader should look at."""
        rows, skipped = self.trajectory.rows, self.trajectory.skipped
        lines = [(s.frame, "", s.code, s.source, "no row") for s in skipped.itertuples()]
        lines += [
            (row.frame, str(row.particle), row.warnings, row.source, row.file)
            for row in rows[rows["warnings"] != ""][:MOST_FLAGGED].itertuples()
        ]
        headings = ("frame", "particle", "warnings", "source", "file")
        return [dict(zip(headings, map(str, line), strict=True)) for line in sorted(lines)[:MOST_FLAGGED]]

    def _footnotes(self) -> list[str]:
        notes = self._notes_on_sharing() + self._notes_on_the_method()
        if any(_scatters(particle) for particle in self.particles):
            expected = (
                "lie between the sd that they state from noise and their whole sd"
                if self._shares_errors
                else "be near the sd that they state"
            )
            notes.append(f"Scatter is the sd between frames; it should {expected}.")
        if self._shares_errors:
            notes.append("The microscope's share of the variance is not averaged away over frames.")
        if self.trajectory.rows["withheld"].any():
            notes.append("Under misfit, a row keeps only x and y. --doubtful gives its other values.")
        doubts = ", ".join(
            flag.code for flag in self.flags if flag.code in DOUBTS and flag.code in self.trajectory.messages
        )
        if (self.trajectory.rows.groupby("particle")["doubtful"].nunique() > 1).any():
            notes.append(f"Doubtful frames ({doubts}) are left out of these figures.")
        if "repeated" in self.trajectory.messages:
            notes.append("Repeated frames count once, and are left out of drift and diffusion.")
        if any(particle.doubtful for particle in self.particles):
            notes.append(f"* All its frames are doubtful ({doubts}), and so are its figures.")
        if any(particle.agreeing < particle.used for particle in self.particles):
            notes.append(
                "Frames that fell into another mode of radius and index are left out of these figures."
            )
        notes += [_rivals(particle) for particle in self.particles if particle.split]
        notes += motion_text.notes(self.particles, self.sways, self.trajectory)
        if not self.finished:
            notes.append("If the run has stopped, the same `bayeslens track` command goes on with it.")
        return notes

    def _notes_on_the_method(self) -> list[str]:
        trajectory, notes = self.trajectory, []
        if trajectory.fast:
            laplace = int((trajectory.rows["method"] == "laplace").sum())
            by_chains = len(trajectory.rows) - laplace
            notes.append(f"Rows by Laplace's approximation: {laplace:,}. By chains: {by_chains:,}.")
        if found := agreement(trajectory.comparisons):
            notes.append(
                "Chains were run on {rows} of the former too. The means differ by up to {largest_shift:.1f} "
                "sd, and the sds are {least_sd_ratio:.2f} to {greatest_sd_ratio:.2f} of the chains'.".format(
                    **found
                )
            )
        if len(self.particles) > MOST_LISTED:
            notes.append(f"The first {MOST_LISTED} particles are listed. --json has all.")
        if trajectory.independent:
            notes.append(
                "`bayeslens population` gives the batch's size and index, with these errors taken out."
            )
        return notes

    def _notes_on_sharing(self) -> list[str]:
        try:
            path = self.trajectory.folder.path / MICROSCOPE
            notes = _notes_on_the_microscope(calibration.read(path)) if path.exists() else []
        except InputError:
            notes = [f"{MICROSCOPE} is damaged. Each frame's file still has the microscope."]
        followed = [each for each in self.particles if len(each.frames) > 1 and each.pooled]
        if held := [each for each in followed if each.held]:
            whose = "Each particle has" if len(held) == len(followed) else f"{_listed(held)}: each has"
            notes.append(f"{whose} one sphere, learned from frames spread through its track.")
            if "inconsistent" in self.trajectory.messages:
                notes.append("If a sphere does change, --no-same-sphere gives each frame its own.")
        own = [each for each in followed if not each.held]
        if own and self.trajectory.manifest.options.get("same_sphere"):
            notes.append(
                f"{_listed(own)}: the frames do not all have one sphere, as when a droplet shrinks. The "
                "pooled figures are means over the track, and the table has each frame's own."
            )
        return notes

    def _settings(self) -> dict[str, dict[str, str]]:
        manifest, frames = self.trajectory.manifest, self.trajectory.frames
        priors = {name: prior_text(spec) for name, spec in manifest.priors.items()}
        return {
            "Optics (µm, rad)": shown(manifest.optics),
            "Priors": priors or {"all": "the defaults"},
            "Options": {"frames": spans(frames, frames.step), **shown(manifest.options)},
            "Linking": shown({"search_range (µm)": manifest.search_range, "memory": manifest.memory}),
        }


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _notes_on_the_microscope(record: CalibrationRecord) -> list[str]:
    if record.learned:
        return [
            f"All frames share one microscope, learned from {len(record.used)} and saved as {MICROSCOPE}."
        ]
    why = (
        f"Too few spheres fit well to learn one microscope ({MICROSCOPE} says why), so each is fitted apart."
    )
    return [why] if record.finished else []


def _listed(particles: list[Particle]) -> str:
    return f"Particle{'s' if particles[1:] else ''} {spans([each.number for each in particles], 1)}"


def _scatters(particle: Particle) -> bool:
    """Whether its radius or index is pooled over frames that each have their own."""
    return any(not math.isnan(pooled.scatter) for pooled in particle.pooled.values())


def _rivals(particle: Particle) -> str:
    values = ", and ".join(
        f"{label(name)} {' or '.join(f'{value:.4g}' for value in pooled.rivals)}"
        for name, pooled in particle.pooled.items()
    )
    return (
        f"The frames of particle {particle.number} also allow {values}. Its figures are those of the "
        "likeliest mode, and the intervals of radius and index span all. A --prior can rule the others out."
    )


def _scatter(pooled: Pooled) -> dict[str, str]:
    """The scatter, and what it should be: at least the frames' sd from noise, and at most their whole sd."""
    sds = (rounded(sd, sd) for sd in (pooled.stated_noise, pooled.stated))
    return {"scatter": rounded(pooled.scatter, pooled.scatter), "stated sd": " to ".join(dict.fromkeys(sds))}


def _particle_json(particle: Particle) -> dict[str, Any]:
    document: dict[str, Any] = {
        "particle": particle.number,
        "first_frame": particle.frames[0],
        "last_frame": particle.frames[-1],
        "frames": len(particle.frames),
        "frames_used": particle.used,
        "frames_pooled": particle.agreeing,
        "doubtful": particle.doubtful,
        "one_sphere": particle.held,
        **dict.fromkeys(POOLED),
    }
    for name, pooled in particle.pooled.items():
        scatter = None if math.isnan(pooled.scatter) else pooled.scatter
        document[name] = vars(pooled.estimate) | {
            "sd_noise": pooled.sd_noise,
            "scatter": scatter,
            "stated_sd": pooled.stated,
            "stated_sd_noise": pooled.stated_noise,
            "rivals": list(pooled.rivals),
        }
    return document | {name: _estimates(figure) for name, figure in particle.figures.items()}


def _estimates(figure: dict[str, Interval | None] | Interval | None) -> dict[str, Any] | None:
    if isinstance(figure, dict):
        return {axis: _estimates(each) for axis, each in figure.items()}
    return (
        {key: each if math.isfinite(each) else None for key, each in vars(figure).items()} if figure else None
    )
