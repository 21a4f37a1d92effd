"""Parallel-tempered ensemble sampling of any batched density. Knows nothing of holograms."""
