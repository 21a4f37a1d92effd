"""All that is known of formats 1 and 2. Each function adds to a stored document what format 3 would hold.

Those formats stored the search's verdicts as codes and figures. Their words are fixed here, so that an old
file keeps its warnings whatever becomes of the checks that gave them.
"""

from typing import Any

from bayeslens.model.makeup import Makeup
from bayeslens.model.parameters import TERMS

Document = dict[str, Any]

FORMATS = (1, 2)
NO_STAMP = 0
_RUN_OF_FORMAT_1: Document = {"microscope": "ideal", "terms": [], "shared": None, "began_with": 1}
# The warnings that follow from the draws and the pixels, and so can be worked out at any time.
_FROM_DRAWS = ("not-converged", "several-spheres", "near-focus", "multimodal", "prior-edge", "saturated")
# Of a misfit: what was seen, and what to do.
_CAUSES = {
    "interlace": (
        "Odd and even rows show the sphere at different places, as the fields of an interlaced video do.",
        "Mask every other row, or record whole frames.",
    ),
    "motion": (
        "The rings are stretched along one direction, as by motion blur, or by a pair of touching spheres.",
        "Shorten the exposure, check --polarization, or look at the residual (--html) for a cluster.",
    ),
    "blur": (
        "The fringes are far more blurred than a lens makes them, as by a wide source such as an LED.",
        "Use a smaller source or a pinhole, and check for motion and for smoothing of the image.",
    ),
    "microscope": (
        "An imperfect microscope, such as one with spherical aberration, explains the residual.",
        "Use --microscope unknown.",
    ),
    "calibration": (
        "This hologram disagrees with the calibration: another microscope fits it decisively better.",
        "Check that the objective, its collar, the depth in the sample and the camera's settings are as they "
        "were. Calibrate again, or use --microscope unknown in `sample`.",
    ),
    "model": (
        "The model must err by a seventh of the fringes or more, and then many spheres fit about as well.",
        "Check the optics, and that the sphere is uniform. Give radius or index a --prior if you know it.",
    ),
    "window": (
        "The best fit leaves more than noise, and the window has so few fringes that a wrong sphere may fit.",
        "Give a larger --size, or record a wider field.",
    ),
    "lobes": (
        "The rings are not round, as under coma or astigmatism, or from a particle that is not a sphere.",
        "Check --polarization, that the pixels are square, and the alignment. Look at the residual (--html).",
    ),
    "lattice": (
        "The best fit leaves more than noise, and a sphere this large has many others that fit almost alike.",
        "Give radius or index a --prior if you know it, check the optics, and look at the residual (--html).",
    ),
}


def run(stored: Document, draws: int, shape: tuple[int, int]) -> Document:
    """From a run's attributes, the number of draws in a chain, and its window's (rows, columns)."""
    stored = _RUN_OF_FORMAT_1 | stored
    fit, spheres = stored["fit"], Makeup.of(stored["priors"]).spheres
    inherited = (stored["shared"] or {}).get("doubts", {})
    verdicts = {
        "no-sphere": fit["no_sphere"] and _no_sphere(fit, spheres),
        "not-converged": "",
        "outside-prior": fit.get("outside") and _outside(fit["outside"]),
        "misfit": fit["misfit"] and _misfit(fit) + _try_more_spheres(fit, spheres),
        "inconsistent": "",
        "several-spheres": "",
        "near-focus": "",
        "multimodal": fit.get("mirror") and not fit["no_sphere"] and _mirror(fit["mirror"]),
    }
    brief = fit["misfit"] and stored["began_with"] > 1
    most = stored["options"].get("draws") or (20 if fit["no_sphere"] else 360 if brief else 2000)
    return stored | {
        "stamp": NO_STAMP,
        "fit": _without_trail(fit),
        "finished": draws >= most,
        "limits": _limits(stored, shape),
        "warnings": {
            code: text or ("" if code in _FROM_DRAWS else inherited.get(code, ""))
            for code, text in verdicts.items()
        },
        "unchecked": _FROM_DRAWS,
    }


def calibration(stored: Document) -> Document:
    return stored | {"stamp": NO_STAMP}


def bead(stored: Document) -> Document:
    if not (look := stored["look"]):
        return stored
    fit, objection = look["fit"], None
    if fit["no_sphere"]:
        seen = f"Its signal-to-noise ratio is {fit['significance']:.1f}, which dust or noise can give."
        objection = "no-sphere", seen
    elif fit["outside"] and fit["outside"]["decisive"]:
        objection = "outside-prior", _outside(fit["outside"])
    elif fit["misfit"] and fit["cause"] != "lattice":
        objection = "misfit", _misfit(fit)
    return stored | {"look": look | {"fit": _without_trail(fit)}, "objection": objection}


def manifest(stored: Document) -> Document:
    """Format 1 had no choice of microscope. Neither format says whether the user chose the other options."""
    only_ideal = stored.get("began_with", 1) == 1
    return stored | {
        "stamp": NO_STAMP,
        "options": {"microscope": "ideal"} | stored["options"],
        "default_options": ["walkers", "channel"] + ["microscope"] * only_ideal,
    }


def entry(stored: Document) -> Document:
    """A row that lacks figures which its file can give has no `size`, and so is read again."""
    rows = []
    for row in stored["rows"]:
        free_terms = any(row["values"][name][1] > 0 for name in TERMS if name in row["values"])
        lacks_shares = free_terms and not row.get("sd_noise")
        lacks_modes = "multimodal" in row["warnings"] and row.get("modes") is None
        size = 0 if lacks_shares or lacks_modes else row["size"]
        rows.append(row | {"fit": _without_trail(row["fit"]), "modes": row.get("modes") or [], "size": size})
    return stored | {"rows": rows}


def _without_trail(fit: Document) -> Document:
    """Only a search that goes on has any use for it."""
    return fit | {"trail": None}


def _limits(stored: Document, shape: tuple[int, int]) -> dict[str, tuple[float, float]]:
    """Those that were not the model's own: x and y within half a side of the window, and a lensless z."""
    limits = {} if stored["model"] == "lens" else {"z": (0.0, 500.0)}
    if "pixel_size" not in stored["priors"]:  # or the window had no one place
        width = stored["optics"]["pixel_size"]
        pixels = width, width * (stored["optics"].get("pixel_aspect") or 1)
        for name, first, count, pixel in zip(
            "xy", stored["hologram"]["origin"], shape[::-1], pixels, strict=True
        ):
            limits[name] = (first - 0.5 - count / 2) * pixel, (first - 0.5 + 3 * count / 2) * pixel
    return Makeup.of(stored["priors"]).spread(limits)


def _no_sphere(fit: Document, spheres: int) -> str:
    if spheres > 1:
        return (
            f"The data do not need {spheres} spheres: the faintest has a signal-to-noise ratio of "
            f"{fit['significance']:.1f}, which noise, background or a flaw of the microscope can "
            f"give. The draws are not to be used. Sample with --spheres {spheres - 1}."
        )
    return (
        f"The data do not need a sphere: the best one has a signal-to-noise ratio of "
        f"{fit['significance']:.1f}, which noise or background can give. The draws describe no "
        "object. Check the image and its background, or point to the sphere with --center."
    )


def _outside(outside: Document) -> str:
    sphere = outside["sphere"]
    values = f"z = {sphere['z']:.1f} µm, radius {sphere['radius']:.3g} µm, index {sphere['index']:.3f}"
    if sphere["absorption"]:
        values += f", absorption {sphere['absorption']:.2g}"
    flags = " ".join(
        f"--prior {name}=uniform:{low:.4g},{high:.4g}" for name, (low, high) in outside["priors"].items()
    )
    if outside["decisive"]:
        return (
            f"A sphere that the priors exclude ({values}) fits far better, by {outside['gain']:.0f} in "
            f"log-likelihood, so the values here are probably wrong. Admit it with {flags}"
        )
    return (
        f"A sphere that the priors exclude ({values}) fits about as well, and in this medium water and "
        f"silica are such spheres. Unless yours is known to have a higher index, admit it with {flags}"
    )


def _misfit(fit: Document) -> str:
    seen, advice = _CAUSES.get(fit.get("cause", "")) or (
        f"The residual has structure that no sphere explains: {fit['unexplained']:.0%} of the signal.",
        "Look at the residual (--html) for a cluster, a neighbour or a poor background, and check the "
        "optics and the priors.",
    )
    return f"{seen} The values may be wrong by more than their intervals. {advice}"


def _try_more_spheres(fit: Document, spheres: int) -> str:
    lobed = fit.get("cause") == "motion" or (fit.get("cause") != "interlace" and fit["unexplained"] > 0.15)
    advice = f" If the pattern is not round, try `bayeslens sample --spheres {spheres + 1}`."
    return advice if lobed and spheres < 6 else ""


def _mirror(mirror: Document) -> str:
    sphere = mirror["sphere"]
    seen = (
        f"A mirror image across the focus (z = {sphere['z']:.1f} µm, radius {sphere['radius']:.2f} µm, index "
        f"{sphere['index']:.2f}, alpha {sphere['alpha']:.1f}) fits a perfect lens about as well, or better."
    )
    aberration = f"spherical aberration (about {mirror['aberration']:.0f} rad)"
    if not mirror["left_out"]:
        return f"{seen} The lens shows {aberration}, so the side is in doubt. Give z a --prior on one side."
    return (
        f"{seen} It was given no weight, since this side fits far better once the lens may have "
        f"{aberration}. That also biases z, radius and index: fit it with "
        "--prior aberration=uniform:-300,300."
    )
