"""What a reader must know before trusting a run: each warning says what was seen and what to do."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.model.checks import acceptance_angle
from bayeslens.model.makeup import MOST_SPHERES
from bayeslens.model.parameters import declared
from bayeslens.outcomes import Fit, Outside
from bayeslens.report.analysis import Analysis, Mode
from bayeslens.report.diagnostics import MAX_R_HAT, MIN_ESS, diagnose
from bayeslens.report.edges import Edge
from bayeslens.report.rounding import ess_text, label, percent, plus_minus, r_hat_text, rounded

_MODES_LISTED = 4
_TEETH_LISTED = 6
_NEIGHBORS_LISTED = 3
_FINDER_ERROR = 0.5  # µm


@dataclass(frozen=True)
class RunWarning:
    """A `code` that programs can rely on, and a `message` for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def find_warnings(run: Analysis) -> list[RunWarning]:
    """The run's warnings, gravest first. Those about a sphere's values are left out if there is no sphere."""
    skipped = () if run.has_sphere else ("near-focus", "multimodal", "prior-edge")
    record = run.sampled
    inherited = record.shared.doubts if record.shared else {}
    messages = dict(record.warnings or {})  # what a file says stands, under any code
    for code, check in _CHECKS.items():
        if code not in skipped and (record.warnings is None or code in record.unchecked):
            found = " ".join(filter(None, [messages.get(code), check(run)]))
            messages[code] = found or inherited.get(code, "")
    return [RunWarning(code, message) for code, message in messages.items() if message]


def _no_sphere(run: Analysis) -> str | None:
    if run.has_sphere:
        return None
    if (count := run.makeup.spheres) > 1:
        return (
            f"The data do not need {count} spheres: the faintest has a signal-to-noise ratio of "
            f"{run.record.fit.significance:.1f}, which noise, background or a flaw of the microscope can "
            f"give. The draws are not to be used. Sample with --spheres {count - 1}."
        )
    return (
        f"The data do not need a sphere: the best one has a signal-to-noise ratio of "
        f"{run.record.fit.significance:.1f}, which noise or background can give. The draws describe no "
        "object. Check the image and its background, or point to the sphere with --center."
    )


def _not_converged(run: Analysis) -> str | None:
    if run.converged:
        return None
    draws = run.record.draws.shape[1]
    if not draws:
        return "The run has no draws yet. If it has stopped, go on with `bayeslens resume FILE`."
    if not run.has_sphere:
        return "The chains have not converged, as is usual with no sphere. More draws will not find one."
    failed = {
        name: run.estimates[name]
        for name, chains in run.sampled_chains.items()
        if not diagnose(chains).passed
    }
    r_hat = np.max([estimate.r_hat for estimate in failed.values()])
    ess = np.min([(estimate.ess_bulk, estimate.ess_tail) for estimate in failed.values()])
    seen = (
        f"R-hat is up to {r_hat_text(r_hat)} (at most {MAX_R_HAT} is needed) and ESS down to "
        f"{ess_text(ess)} (at least {MIN_ESS})"
        if math.isfinite(r_hat + ess)
        else "the chains have not moved enough to be judged"
    )
    return (
        f"After {draws} draws a chain, {seen} for {_listed(list(failed))}, so the figures may still change. "
        f"Go on with `bayeslens resume FILE --draws {max(2 * draws, 500)}`."
    )


def _outside_prior(run: Analysis) -> str | None:
    return outside_text(run.record.fit.outside) if run.record.fit.outside else None


def outside_text(outside: Outside) -> str:
    sphere = outside.sphere
    values = f"z = {sphere['z']:.1f} µm, radius {sphere['radius']:.3g} µm, index {sphere['index']:.3f}"
    if sphere["absorption"]:
        values += f", absorption {sphere['absorption']:.2g}"
    flags = " ".join(
        f"--prior {name}=uniform:{low:.4g},{high:.4g}" for name, (low, high) in outside.priors.items()
    )
    return (
        f"A sphere that the priors exclude ({values}) fits far better, by {outside.gain:.0f} in "
        f"log-likelihood, so the values here are probably wrong. Admit it with {flags}"
    )


def _misfit(run: Analysis) -> str | None:
    fit, more = run.record.fit, run.makeup.spheres + 1
    if not fit.misfit:
        return None
    if fit.negative:
        return misfit_text(fit)
    if fit.other_microscope:
        calibrated = run.record.microscope == "calibrated"
        advice = "Calibrate again, if the objective, its collar, the depth or the camera has changed, or use"
        return f"{misfit_text(fit)} {advice if calibrated else 'Use'} --microscope unknown."
    cluster = f" If the pattern is not round, try `bayeslens sample --spheres {more}`."
    return misfit_text(fit) + cluster * (more <= MOST_SPHERES)


def misfit_text(fit: Fit) -> str:
    wrong = "The values may be wrong by more than their intervals."
    if fit.negative:
        return (
            "The image fits decisively better with bright and dark exchanged, so it is probably a negative. "
            "Give the camera's own counts."
        )
    if fit.other_microscope:
        return f"Another microscope fits this hologram decisively better than the one assumed. {wrong}"
    left = f"{fit.unexplained:.0%} of its signal" if fit.unexplained < 1 else "more than its own signal"
    return (
        f"The best fit leaves a pattern that holds {left}. {wrong} Look at the residual (--html). The usual "
        "causes are a cluster or a particle that is no sphere, motion during the exposure, interlaced or "
        "clipped video, a poor background, and wrong optics or priors."
    )


def _several_spheres(run: Analysis) -> str | None:
    neighbors = [each for each in run.record.hologram.neighbors if not _is_fitted(run, each)]
    if not neighbors:
        return None
    places = [f"({column:.0f}, {row:.0f})" for column, row in neighbors[:_NEIGHBORS_LISTED]]
    if len(neighbors) > _NEIGHBORS_LISTED:
        places.append(f"{len(neighbors) - _NEIGHBORS_LISTED} more")
    others = "another sphere" if len(neighbors) == 1 else "other spheres"
    return (
        f"The fringes of {others}, at (column, row) {_listed(places)}, overlap the window and may bias the "
        "fit. Try a smaller --size, or fit the spheres together with `bayeslens sample --spheres N`."
    )


def _is_fitted(run: Analysis, place: tuple[float, float]) -> bool:
    """Whether a neighbour that the finder saw at (column, row) is one of several spheres that were fitted."""
    if run.makeup.spheres == 1:
        return False
    x, y = np.multiply(place, run.record.hologram.optics.pixel_sides)
    distances = np.hypot(run.best_of_each("x") - x, run.best_of_each("y") - y)
    return bool((distances < run.best_of_each("radius") + _FINDER_ERROR).any())


def _saturated(run: Analysis) -> str | None:
    hologram = run.record.hologram
    if not hologram.saturated:
        return None
    return (
        f"The camera's ceiling was reached in {hologram.saturated:,} of the window's {hologram.image.size:,} "
        "pixels. Such pixels are left out of the fit. Shorten the exposure to keep the brightest fringes."
    )


def _near_focus(run: Analysis) -> str | None:
    if run.record.model == "lens":
        return None
    optics = run.record.hologram.optics
    beta = acceptance_angle(optics, None)
    z, least = run.best_of_each("z").min(), 3 / beta**2
    if z >= least:
        return None
    origin = (
        "from the numerical aperture" if optics.numerical_aperture else "the default, with no aperture given"
    )
    return (
        f"The sphere is {z:.1f} µm from the focus, and a lensless model holds only beyond 3 µm / β² = "
        f"{least:.1f} µm (β = {beta:.2f} rad, {origin}). Use --model lens."
    )


def _multimodal(run: Analysis) -> str | None:
    modes = run.modes
    if not modes:
        return None
    differing = _differing(modes)
    if differing == ["beta"] and "beta" in run.edges:
        return None  # ripples on a plateau, of which its bound says all that is useful
    shown = modes[: _TEETH_LISTED if len(differing) == 1 else _MODES_LISTED]
    parts = [f"{percent(mode.weight)} at {_values(mode, differing)}" for mode in shown]
    if rest := modes[len(shown) :]:
        parts.append(f"{percent(sum(mode.weight for mode in rest))} in {len(rest)} more")
    if set(differing) <= {"alpha", "beta"}:
        advice = (
            "The sphere is alike in all of them, and its intervals allow for all. Do not quote the mean of "
            f"{_listed(differing)}; if you know the value, fix it with --prior."
        )
    else:
        advice = "A mean between modes misleads: quote the modes, or rule some out with --prior."
    axes = _listed([label(name) for name in differing])
    return f"The posterior has {len(modes)} modes in {axes}: {'; '.join(parts)}. {advice}"


def _differing(modes: list[Mode]) -> list[str]:
    """The parameters whose spread between the modes rivals that within them; at least the foremost one."""
    weights = [mode.weight for mode in modes]
    ratios = {}
    for name in modes[0].mean:
        between = np.cov([mode.mean[name] for mode in modes], aweights=weights, ddof=0)
        within = np.average([mode.sd[name] ** 2 for mode in modes], weights=weights)
        ratios[name] = between / within if within else math.inf
    return [name for name, ratio in ratios.items() if ratio >= min(0.5, max(ratios.values()))]


def _values(mode: Mode, names: list[str]) -> str:
    if len(names) == 1:
        return plus_minus(mode.mean[names[0]], mode.sd[names[0]])
    return ", ".join(f"{name} {plus_minus(mode.mean[name], mode.sd[name])}" for name in names)


def _prior_edge(run: Analysis) -> str | None:
    return " ".join(_edge_sentences(run, name, edge) for name, edge in run.edges.items() if not edge.harmless)


def _edge_sentences(run: Analysis, name: str, edge: Edge) -> str:
    if edge.kind == "repeat":
        return f"The posterior of {name} is about as wide as its prior: do not quote it as a measurement."
    if edge.kind == "tail":
        return f"The posterior of {name} lies far in the tail of its prior: check that prior and the optics."
    unit = f" {declared(name).unit}".rstrip()
    seen = (
        f"The draws of {name} reach the {edge.kind} end of its prior, {edge.limit:.4g}{unit}, so quote only "
        f"the bound {name} {bound_text(edge, run.estimates[name].sd)}{unit} ({INTERVAL:.0%})."
    )
    if run.record.fit.outside or run.record.fit.misfit:
        return (
            f"{seen} A wrong fit often ends there, so see to the warning above before you change this prior."
        )
    low, high = run.limits[name]
    limit, move = (high, "raise") if edge.kind == "upper" else (low, "lower")
    if math.isclose(edge.limit, limit, rel_tol=1e-3):
        return f"{seen} That end is the model's own limit."
    return f"{seen} If it can lie beyond, widen its --prior: {move} that end, as far as {limit:.4g}{unit}."


def bound_text(edge: Edge, sd: float) -> str:
    """Such as "> 0.65", for draws that reach one end of their prior."""
    return f"{'>' if edge.kind == 'upper' else '<'} {rounded(edge.bound, sd)}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


_CHECKS: dict[str, Callable[[Analysis], str | None]] = {
    "no-sphere": _no_sphere,
    "not-converged": _not_converged,
    "outside-prior": _outside_prior,
    "misfit": _misfit,
    "inconsistent": lambda _: None,  # only a joint fit can find it
    "several-spheres": _several_spheres,
    "near-focus": _near_focus,
    "multimodal": _multimodal,
    "prior-edge": _prior_edge,
    "saturated": _saturated,
}
