"""The parameters of the forward models, in the order that every table and array uses."""

MODELS = ("lens", "lensless", "lensless-far")

UNITS = {
    "x": "µm",
    "y": "µm",
    "z": "µm",
    "radius": "µm",
    "index": "",
    "alpha": "",
    "beta": "rad",
    "aberration": "rad",
    "absorption": "",
}

# A batch of spheres is an array (n, 9), with these columns.
PARAMETERS = tuple(UNITS)
X, Y, Z, RADIUS, INDEX, ALPHA, BETA, ABERRATION, ABSORPTION = range(len(PARAMETERS))


def parameters_of(model: str) -> tuple[str, ...]:
    """The parameters that `model` has. The lensless models have no pupil, so no beta or aberration."""
    return tuple(name for name in PARAMETERS if model == "lens" or name not in ("beta", "aberration"))
