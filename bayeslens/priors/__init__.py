"""The priors, and the coordinates in which the search and the sampler move under them."""
