"""The files that a bag is made of, as streams of messages that are not yet decoded."""
