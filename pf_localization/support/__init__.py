"""Errors, files and setting declarations. Nothing here imports NumPy, so it loads at once."""
