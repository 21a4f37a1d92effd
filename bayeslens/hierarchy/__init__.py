"""Many holograms as one fit, in which some parameters are shared."""
