"""A lab at work. The commands and the Python API both call these."""
