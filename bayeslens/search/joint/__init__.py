"""Many holograms fitted as one, for what they share: a microscope, or a sphere."""
