"""The kernels of the learned model."""
