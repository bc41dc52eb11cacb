"""Poses, rotations and places on Earth."""
