"""Peak memory, for the benchmarks that report it. POSIX only."""

import resource
import sys


def peak_mb():
    """The most that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
