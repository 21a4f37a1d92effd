"""The density of the pixels: the noise, the model's own error, and the plain and the fast forms."""
