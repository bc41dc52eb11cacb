"""The sensor contract (`conversion.py`, `model.py`), and one module for each type of sensor."""
