"""The forward models: from a sphere and a microscope to a hologram."""
