"""Settings: how each is declared, and the files that they are read from."""
