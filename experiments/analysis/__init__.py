"""From a stored run to results: comparison, Ψ*, diagnosis, trim and tables."""
