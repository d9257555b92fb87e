"""Reading cubes: one module a format, and the steps that all formats share."""
