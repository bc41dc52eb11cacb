"""The belief: predict, update, start and recover. It knows no files, clocks or wording."""
