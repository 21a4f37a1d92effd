"""Posteriors for a colloidal sphere's position, radius and refractive index, from its hologram."""

import lazy_loader as _lazy

__version__ = "0.2.0"

# The names are in __init__.pyi. Each is imported on first use, so that `--help` loads no numerical library.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
