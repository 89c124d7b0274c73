"""A run on disk: its journal, its HDF5 file, recovery, and the list of runs."""
