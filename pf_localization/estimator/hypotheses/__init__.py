"""The only place that makes, weighs and drops rival filters. Start reading at `bank.py`."""
