"""The kernels of the paper's model."""
