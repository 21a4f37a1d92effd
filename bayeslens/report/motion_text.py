"""The particles' motion in words: its tables, its notes, and the warning where D is withheld."""

import math
from collections.abc import Mapping, Sequence

from bayeslens.intervals import INTERVAL
from bayeslens.report.flags import Flag
from bayeslens.report.particles import Particle
from bayeslens.report.rounding import MISSING, rounded
from bayeslens.report.tables import Table
from bayeslens.report.trajectory import Trajectory
from bayeslens.tracking.excess import Interval
from bayeslens.tracking.motion import FEWEST_POSITIONS
from bayeslens.tracking.sway import Sway

ENDS = f"{INTERVAL:.0%} interval"
_LISTED = 8  # particles, in a warning
_OF_THE_SPHERE = {
    "hydrodynamic_radius": "hydrodynamic radius (µm)",
    "density_difference": "density difference (g/cm³)",
}


def name_of(particle: Particle) -> str:
    return f"{particle.number}{'*' if particle.doubtful else ''}"


def value(interval: Interval | None) -> str:
    return rounded(interval.value, interval.sd) if interval else MISSING


def ends(interval: Interval | None) -> str:
    if not interval:
        return "withheld"
    if math.isinf(interval.high):
        return f"over {interval.low:.2g}"
    if math.isinf(interval.low) or not interval.sd:
        return f"under {interval.high:.2g}"
    return f"{rounded(interval.low, interval.sd)} to {rounded(interval.high, interval.sd)}"


def motion_table(particles: Sequence[Particle]) -> Table:
    """Drift and diffusion along each axis, and the one D of all."""

    def line(particle: Particle, axis: str, drift: Interval | None, diffusion: Interval | None) -> dict:
        return {
            "particle": name_of(particle),
            "axis": axis,
            "drift (µm/s)": value(drift) if drift else "",
            "sd": rounded(drift.sd, drift.sd) if drift else "",
            ENDS: ends(drift) if drift else "",
            "diffusion (µm²/s)": value(diffusion),
            f"{ENDS} of D": ends(diffusion),
        }

    lines = []
    for particle in particles:
        if motion := particle.motion:
            lines += [
                line(particle, name, axis.velocity, axis.diffusion) for name, axis in motion.axes.items()
            ]
            lines.append(line(particle, "all", None, motion.isotropic))
    return lines


def derived_table(particles: Sequence[Particle], trajectory: Trajectory) -> Table:
    """The traps that were found, and what follows from the temperature and the viscosity."""
    lines = []
    for particle in particles:
        figures: dict[str, object] = {}
        for name, axis in particle.motion.axes.items() if particle.motion else ():
            if axis.trapped:
                figures[f"relaxation time in {name} (s)"] = axis.relaxation_time
                figures[f"stiffness in {name} (pN/µm)"] = trajectory.bath.stiffness(axis.confinement)
        figures |= {words: particle.figures[name] for name, words in _OF_THE_SPHERE.items()}
        lines += [
            {"particle": name_of(particle), "from its motion": words, "value": value(each), ENDS: ends(each)}
            for words, each in figures.items()
            if isinstance(each, Interval)
        ]
    return lines


def precision_table(trajectory: Trajectory) -> Table:
    """The usual error of a step between two frames, beside that of a position."""
    lines = []
    for name in "xyz":
        whole, noise = (1000 * trajectory.rows[f"{name}_{each}"].median() for each in ("sd", "sd_noise"))
        if whole > 0:
            step = math.sqrt(2) * noise
            sds = {
                "a step's sd (nm)": rounded(step, step),
                "a position's whole sd (nm)": rounded(whole, whole),
            }
            lines.append({"axis": name} | sds)
    return lines


def not_diffusive(particles: Sequence[Particle]) -> list[Flag]:
    """One warning for all that have a D withheld, with the reason of the first."""
    withheld = [(each, each.motion) for each in particles if each.motion and not each.motion.isotropic]
    if not withheld:
        return []
    first, motion = withheld[0]
    if motion.anisotropic:
        why = "the axes have different Ds, as near a wall, so only the one D for all is withheld"
    else:
        clause = next(axis.departure for axis in motion.axes.values() if axis.departure)
        axes = ", ".join(name for name, axis in motion.axes.items() if axis.departure == clause)
        why = f"along {axes}, {clause}"
    numbers = ", ".join(str(particle.number) for particle, _ in withheld[:_LISTED])
    more = f" and {len(withheld) - _LISTED:,} more" if len(withheld) > _LISTED else ""
    whose = (
        f"particles {numbers}{more}. For particle {first.number}," if withheld[1:] else f"particle {numbers}:"
    )
    message = (
        f"D is withheld for {whose} {why}. The MSD shows how it moves: see the page of --html, or "
        "`bl.load(DIR).msd()`."
    )
    frames = sorted({frame for particle, _ in withheld for frame in particle.frames})
    return [Flag("not-diffusive", frames, message)]


def notes(particles: Sequence[Particle], sways: Mapping[str, Sway], trajectory: Trajectory) -> list[str]:
    timing, shutter = trajectory.timing, trajectory.shutter
    found = [timing.note] if timing.note else []
    motions = [particle.motion for particle in particles if particle.motion]
    if not motions:
        need = f"a particle seen in {FEWEST_POSITIONS} frames" if timing.trusted else "--fps or --times"
        return (
            [*found, f"Drift and diffusion need {need}."]
            if particles and not trajectory.independent
            else found
        )

    if shutter.known:
        stated = ", which the movie states" if trajectory.given_exposure is None else ""
        found.append(f"Diffusion is corrected for the blur of an exposure of {shutter.longest:g} s{stated}.")
    else:
        found.append("Diffusion allows for the blur of any exposure. --exposure can narrow its interval.")
    if sways:
        found.append(
            f"The particles sway together along {', '.join(sways)}, as on a stage that moves. That is "
            "taken out of diffusion and the MSD, which leave out the frames in which a particle is alone."
        )
    trapped = any(axis.trapped for motion in motions for axis in motion.axes.values())
    return found + _notes_on_the_bath(trajectory, trapped)


def _notes_on_the_bath(trajectory: Trajectory, trapped: bool) -> list[str]:
    bath = trajectory.bath
    if not bath.viscosity:
        if bath.celsius is not None:
            return ["The medium is not water, so the hydrodynamic radius and the density need --viscosity."]
        return ["A trap's stiffness needs --celsius."] if trapped else []
    source = f"that of water at {bath.celsius:g} °C, by the medium's index" if bath.water else "as given"
    return [
        f"The viscosity is {bath.viscosity:.4g} mPa s, {source}. The density takes gravity to be toward −z, "
        "and no flow along z. A wall within many radii slows a sphere, and is not allowed for.",
        *(["The hydrodynamic radius needs --celsius."] if bath.celsius is None else []),
    ]
