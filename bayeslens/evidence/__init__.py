"""How well a model predicts the pixels: the integral of its likelihood over its prior."""
