"""Priors, noise and likelihood, and the search for the posterior's modes."""
