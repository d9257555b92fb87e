"""A run from an opened cube to its final point: `pipeline` is the order of the steps."""
