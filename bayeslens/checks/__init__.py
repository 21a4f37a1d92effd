"""What the residual says of a fit, and whether something that the priors exclude would fit better."""
