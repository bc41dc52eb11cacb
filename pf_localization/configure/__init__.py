"""Writing parameter files: `init` and `tune`."""
