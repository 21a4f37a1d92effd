"""Priors, noise, and the sums over pixels."""
