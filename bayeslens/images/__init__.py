"""From camera files to a normalised window around a sphere."""
