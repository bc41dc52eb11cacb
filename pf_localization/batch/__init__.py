"""Estimate a whole drive at once, with the filter's own models.

`drive.py` takes notes while the filter runs, `terms.py` linearises them, `chain.py` solves the
linear problem, and `estimate.py` repeats that with robust weights until it settles.
"""
