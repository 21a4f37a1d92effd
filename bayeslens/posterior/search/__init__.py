"""Finding the posterior's modes with no starting guess."""
