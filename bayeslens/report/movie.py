"""A tracked movie as text, JSON or a page."""

import dataclasses
import math
import os
from typing import Any

from bayeslens.errors import InputError
from bayeslens.intervals import INTERVAL
from bayeslens.report import tables
from bayeslens.report.flags import find_flags, spans
from bayeslens.report.particles import Particle, particles
from bayeslens.report.rounding import label, rounded
from bayeslens.report.settings import prior_text, shown
from bayeslens.report.trajectory import DOUBTS, Trajectory
from bayeslens.storage import calibration
from bayeslens.storage.folder import MICROSCOPE
from bayeslens.tracking.excess import Interval
from bayeslens.tracking.motion import FEWEST_POSITIONS
from bayeslens.tracking.pooling import Pooled

_INTERVAL = f"{INTERVAL:.0%} interval"


class MovieReport:
    """A run's particles and warnings, as far as it has come."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self.particles = particles(trajectory)
        self.flags = find_flags(trajectory)
        self.finished = trajectory.done == len(trajectory.frames)
        failed = any(flag.code == "failed" for flag in self.flags)
        self.converged = self.finished and not failed and bool(trajectory.rows["converged"].all())
        rows, names = trajectory.rows, trajectory.manifest.parameters
        self._shares_errors = any((rows[f"{name}_sd_noise"] < rows[f"{name}_sd"]).any() for name in names)

    def text(self) -> str:
        """The tables, with the warnings by code alone."""
        heading = ": ".join(filter(None, [self.trajectory.manifest.title, self._headline()]))
        codes = ", ".join(dict.fromkeys(flag.code for flag in self.flags))
        blocks = [
            f"{heading}\n{self._status()}",
            tables.aligned(self._pooled_table(), left=3),
            tables.aligned(self._motion_table(), left=2),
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
            "exposure": trajectory.exposure,
            "warnings": [dataclasses.asdict(flag) for flag in self.flags],
            "particles": [_particle_json(particle) for particle in self.particles],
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
            motion=self._motion_table(),
            footnotes=self._footnotes(),
            flagged=self._flagged_table(),
            plots=movie_plots.plots(self.trajectory, self.particles),
            settings=self._settings(),
        )

    def _headline(self) -> str:
        options, fps = self.trajectory.manifest.options, self.trajectory.fps
        rate = f", {fps:g} frames a second" if fps else ""
        return tables.kinds(options["model"], options["microscope"], options["noise"]) + rate

    def _status(self) -> str:
        rows, frames = self.trajectory.rows, _counted(len(self.trajectory.frames), "frame")
        progress = frames if self.finished else f"Unfinished: {self.trajectory.done:,} of {frames}"
        if rows.empty:
            return f"{progress}, no spheres"
        unconverged = int((~rows["converged"]).sum())
        verdict = f"{unconverged:,} not converged" if unconverged else "all converged"
        return ", ".join(
            [progress, _counted(len(self.particles), "particle"), _counted(len(rows), "row"), verdict]
        )

    def _pooled_table(self) -> tables.Table:
        return [
            {
                "particle": _name(particle),
                "frames": f"{particle.agreeing} of {len(particle.frames)}",
                "parameter": label(name),
                "pooled": _value(pooled.estimate),
                "sd": rounded(pooled.estimate.sd, pooled.estimate.sd),
                _INTERVAL: _ends(pooled.estimate),
                **(tables.shares((pooled.sd_noise / pooled.estimate.sd) ** 2) if self._shares_errors else {}),
                **({} if self.trajectory.same_sphere else _scatter(pooled)),
            }
            for particle in self.particles
            for name, pooled in particle.pooled.items()
        ]

    def _motion_table(self) -> tables.Table:
        return [
            {
                "particle": _name(particle),
                "axis": axis,
                "drift (µm/s)": _value(velocity) if velocity else "",
                "sd": rounded(velocity.sd, velocity.sd) if velocity else "",
                _INTERVAL: _ends(velocity) if velocity else "",
                "diffusion (µm²/s)": _value(diffusion),
                f"{_INTERVAL} of D": _ends(diffusion),
            }
            for particle in self.particles
            if (motion := particle.motion)
            for axis, velocity, diffusion in zip(
                [*particle.axes, "all"],
                [*motion.velocity, None],
                [*motion.diffusion, motion.isotropic],
                strict=True,
            )
        ]

    def _flagged_table(self) -> tables.Table:
        """A line for each frame and particle that a reader should look at."""
        rows, skipped = self.trajectory.rows, self.trajectory.skipped
        lines = [(s.frame, "", s.code, s.source, "no row") for s in skipped.itertuples()]
        lines += [
            (row.frame, str(row.particle), row.warnings, row.source, row.file)
            for row in rows[rows["warnings"] != ""].itertuples()
        ]
        headings = ("frame", "particle", "warnings", "source", "file")
        return [dict(zip(headings, map(str, line), strict=True)) for line in sorted(lines)]

    def _footnotes(self) -> list[str]:
        notes = self._notes_on_sharing()
        if not self.trajectory.same_sphere and any(each.used > 1 and each.pooled for each in self.particles):
            expected = (
                "lie between the sd that they state from noise and their whole sd"
                if self._shares_errors
                else "be near the sd that they state"
            )
            notes.append(f"Scatter is the sd between frames; it should {expected}.")
        if self._shares_errors:
            notes.append(
                "All frames share one microscope, so its share of the variance is not averaged away."
            )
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
        notes += self._notes_on_time()
        if not self.finished:
            notes.append("If the run has stopped, the same `bayeslens track` command goes on with it.")
        return notes

    def _notes_on_sharing(self) -> list[str]:
        notes, path = [], self.trajectory.folder.path / MICROSCOPE
        try:
            record = calibration.read(path) if path.exists() else None
        except InputError:
            record, notes = None, [f"{MICROSCOPE} is damaged. Each frame's file still has the microscope."]
        if record and record.finished:
            notes.append(
                f"The microscope was learned from {len(record.used)} holograms, and is saved as {MICROSCOPE}."
                if record.learned
                else f"Too few spheres fit well to learn one microscope ({MICROSCOPE} says why), "
                "so each frame has its own."
            )
        if self.trajectory.same_sphere:
            notes.append("Each particle has one sphere, learned from frames spread through its track.")
        return notes

    def _notes_on_time(self) -> list[str]:
        timing, exposure = self.trajectory.timing, self.trajectory.exposure
        notes = [timing.note] if timing.note else []
        if not any(particle.motion for particle in self.particles):
            need = f"a particle seen in {FEWEST_POSITIONS} frames" if timing.known else "--fps or --times"
            return [*notes, f"Drift and diffusion need {need}."] if self.particles else notes
        if exposure is None:
            return [*notes, "Motion blur lowers diffusion by up to a third: --exposure corrects for it."]
        return [*notes, f"Diffusion is corrected for the blur of an exposure of {exposure:g} s."]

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


def _name(particle: Particle) -> str:
    return f"{particle.number}{'*' if particle.doubtful else ''}"


def _rivals(particle: Particle) -> str:
    values = ", and ".join(
        f"{label(name)} {' or '.join(f'{value:.4g}' for value in pooled.rivals)}"
        for name, pooled in particle.pooled.items()
    )
    return (
        f"The frames of particle {particle.number} also allow {values}. Its figures are those of the "
        "likeliest mode, and the intervals of radius and index span all. A --prior can rule the others out."
    )


def _value(interval: Interval) -> str:
    return rounded(interval.value, interval.sd)


def _ends(interval: Interval) -> str:
    return f"{rounded(interval.low, interval.sd)} to {rounded(interval.high, interval.sd)}"


def _scatter(pooled: Pooled) -> dict[str, str]:
    """The scatter, and what it should be: at least the frames' sd from noise, and at most their whole sd."""
    ends = (rounded(sd, sd) for sd in (pooled.stated_noise, pooled.stated))
    return {"scatter": rounded(pooled.scatter, pooled.scatter), "stated sd": " to ".join(dict.fromkeys(ends))}


def _particle_json(particle: Particle) -> dict[str, Any]:
    document: dict[str, Any] = {
        "particle": particle.number,
        "first_frame": particle.frames[0],
        "last_frame": particle.frames[-1],
        "frames": len(particle.frames),
        "frames_used": particle.used,
        "frames_pooled": particle.agreeing,
        "doubtful": particle.doubtful,
        **dict.fromkeys(("radius", "index", "velocity", "diffusion")),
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
    if motion := particle.motion:
        document["velocity"] = dict(zip(particle.axes, map(vars, motion.velocity), strict=True))
        diffusions = map(vars, [*motion.diffusion, motion.isotropic])
        document["diffusion"] = dict(zip([*particle.axes, "all"], diffusions, strict=True))
    return document
