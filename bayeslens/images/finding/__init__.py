"""Finding the spheres in a frame, and the window for each."""
