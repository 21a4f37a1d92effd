"""The tuned path: holograms of whole batches, as radial profiles. Each has a plain twin in `model`."""
