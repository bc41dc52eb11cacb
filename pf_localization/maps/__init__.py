"""Occupancy grids: where they come from, and how far each point is from a wall."""
