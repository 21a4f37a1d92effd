"""From the spheres of many frames to particles: linking, pooling, drift and diffusion."""
