"""A paragraph for a paper, in which every statement is read from the run's own record."""

from typing import Any

from bayeslens import __version__
from bayeslens.intervals import INTERVAL
from bayeslens.model.parameters import declared
from bayeslens.report.analysis import Analysis
from bayeslens.report.rounding import ess_text, listed, r_hat_text
from bayeslens.report.settings import prior_words

_MODELS = {
    "lens": "Lorenz-Mie theory and the model of the objective lens of Leahy et al. (2020)",
    "lensless": "Lorenz-Mie theory and no model of the lens",
    "lensless-far": "the far field of Lorenz-Mie theory and no model of the lens",
}
_NOISES = {
    "correlated": "The noise was taken to be Gaussian and correlated, with a spectrum learned from the "
    "hologram, and the likelihood allowed for error in the model itself.",
    "white": "The noise was taken to be Gaussian, and independent and of equal variance in every pixel.",
}
_ENGINES = {
    "emcee": "the moves of emcee (Foreman-Mackey et al., 2013) and independence jumps",
    "ptemcee": "ptemcee (Vousden et al., 2016)",
}


def paragraph(run: Analysis, codes: list[str], *, withheld: bool) -> str:
    """`codes` are those of the run's warnings."""
    record = run.record
    version = (record.versions or {}).get("bayeslens", __version__)
    doubts = f"The run carries the warning{'s' * (len(codes) > 1)} {listed(codes)}"
    sentences = [
        _optics(run),
        _pixels(run),
        f"It was fitted with bayeslens {version} as {_scene(run)}, using {_MODELS[record.model]}.",
        _microscope(run),
        "The level of illumination was fitted too.",
        _NOISES.get(record.noise, f"The noise model was {record.noise}."),
        _priors(run),
        _sampler(run),
        _convergence(run),
        f"{doubts}{', so its values were withheld' * withheld}." if codes else "",
        "The work to cite is B. Leahy, R. Alexander, C. Martin, S. Barkley and V. Manoharan, “Large "
        "depth-of-field tracking of colloidal spheres in holographic microscopy by modeling the objective "
        f"lens” (2020), and bayeslens {version}.",
    ]
    return " ".join(filter(None, sentences))


def _optics(run: Analysis) -> str:
    optics = run.record.hologram.optics
    angle = optics.polarization
    light = {"circular": "circularly polarized light", "unpolarized": "unpolarized light"}.get(str(angle))
    light = light or f"light polarized at {angle:.4g} rad to the image's rows"
    sides = " × ".join(dict.fromkeys(f"{side:.6g}" for side in optics.pixel_sides))
    aperture = f", at a numerical aperture of {na:g}" if (na := optics.numerical_aperture) else ""
    return (
        f"The hologram was recorded in {light}, with a vacuum wavelength of {optics.wavelength:.6g} µm, a "
        f"medium of refractive index {optics.medium_index:.6g} and pixels of {sides} µm in the "
        f"sample{aperture}."
    )


def _pixels(run: Analysis) -> str:
    hologram = run.record.hologram
    dark, background = (hologram.inputs.get(role) for role in ("dark", "background"))
    steps = [] if dark is None else [f"subtracting {_reference(dark, 'dark')}"]
    steps += [] if background is None else [f"dividing by {_reference(background, 'background')}"]
    after = f", after {listed(steps)}" if steps else ""
    masked = f", less {count:,} that were masked," if (count := int(hologram.mask.sum())) else ""
    used = "A window of {} × {} pixels{} was used{}.".format(*hologram.image.shape, masked, after)
    if count := len(hologram.taken_out):
        others = f"{count} neighbouring spheres" if count > 1 else "a neighbouring sphere"
        used += f" The fringes of {others} were fitted and subtracted."
    return used


def _reference(given: Any, role: str) -> str:
    if isinstance(given, list):
        return f"the mean of the {role} frames"
    return "the movie's median" if given == "median" else f"a {role} level of {given:g} counts"


def _scene(run: Analysis) -> str:
    if run.makeup.spheres > 1:
        return f"{run.makeup.spheres} uniform spheres that do not scatter onto each other"
    return "one coated sphere" if run.makeup.layers > 1 else "one uniform sphere"


def _microscope(run: Analysis) -> str:
    record, sentences = run.record, []
    if record.terms:
        sentences.append(f"The microscope's {_names(run.narrowing)} were integrated out.")
    elif record.model == "lens" and not run.unknowns:
        sentences.append("The microscope was taken to have no unknown flaws.")
    if learned := run.learned.names:
        sentences.append(f"A joint prior on {_names(learned)} was learned from a set of holograms.")
    if run.sampled.shared:
        sentences.append("These were held fixed in sampling, and their error was then added to the draws.")
    return " ".join(sentences)


def _priors(run: Analysis) -> str:
    own = [
        f"{_names([name])}, {prior_words(run, name)}" for name in run.priors if name not in run.learned.names
    ]
    fixed = [
        f"{_names([name])} at {value:g} {declared(name).unit}".rstrip()
        for name, value in run.fixed_of_note.items()
    ]
    sentences = [
        f"The priors were: {'; '.join(own)}." if own else "",
        f"We fixed {listed(fixed)}." if fixed else "",
    ]
    return " ".join(filter(None, sentences))


def _sampler(run: Analysis) -> str:
    record = run.record
    chains, draws, _ = record.draws.shape
    ensembles = len(set(record.ensemble.tolist()))
    heat = f", tempered at {len(record.ladder)} temperatures" if len(record.ladder) > 1 else ""
    return (
        f"The posterior was sampled by {ensembles} affine-invariant ensembles (Goodman and Weare, 2010) of "
        f"{chains // ensembles} walkers{heat}, with {_ENGINES[record.options['engine']]}. The seed was "
        f"{record.options['seed']}. After warm-up, {draws:,} draws were kept from each walker"
        f"{'' if record.finished else ' before the run was stopped'}."
    )


def _convergence(run: Analysis) -> str:
    checks = [run.estimates[name] for name in run.sampled_chains]
    if not all(each.r_hat > 0 and each.ess_bulk + each.ess_tail > 0 for each in checks):  # some are NaN
        return "Those are too few to judge convergence."
    r_hat, ess = max(each.r_hat for each in checks), min(min(each.ess_bulk, each.ess_tail) for each in checks)
    return (
        f"The chains {'converged' if run.converged else 'did not converge'}: over the parameters, the "
        f"rank-normalised R-hat (Vehtari et al., 2021) was at most {r_hat_text(r_hat)} and the effective "
        f"sample size at least {ess_text(ess)}. Intervals are {INTERVAL:.0%} highest-density intervals."
    )


def _names(names: Any) -> str:
    return listed([name.replace("_", " ") for name in names])
