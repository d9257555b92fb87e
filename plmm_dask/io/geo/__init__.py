"""Where a cube lies on the ground."""
