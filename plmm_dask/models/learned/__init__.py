"""Variability with a covariance for each material, learned from the scene and any library."""
