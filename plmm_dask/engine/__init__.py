"""Tiles, halos, reductions, the outer loop and checkpoints. Knows no file format."""
