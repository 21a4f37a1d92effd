"""The search for several spheres under one microscope. Start with `search.py`."""
