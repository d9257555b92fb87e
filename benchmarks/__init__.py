"""Measurements of speed, scale and accuracy."""
