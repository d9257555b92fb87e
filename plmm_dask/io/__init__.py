"""Reading cubes: `open_cube`, and the steps that all formats and providers share."""
