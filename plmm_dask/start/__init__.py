"""Everything that is decided before the first iteration: K, the endmembers and the weights."""
