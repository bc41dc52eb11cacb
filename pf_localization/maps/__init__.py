"""Occupancy grids and maps of points: where they come from, and how far a wall is."""
