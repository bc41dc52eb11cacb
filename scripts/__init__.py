"""Set-up of a development environment. Standard library only."""
