"""Protocols, sweeps, run files, comparison and reports, on any devices."""

from experiments.released_names import MOVED
from vision.forwarding import forward_imports

forward_imports(MOVED)
