"""The default designers: least squares on positions, many starts in a batch.

`search.find_design` answers a `request.Request`. The other public modules judge a target or a
design. Nothing is imported here, so that a caller loads only the modules that it uses.

To read the search, begin with `_stages`, then `_morph` or `_write`. Their weights and schedules are
empirical unless a comment derives them; docs/benchmarks/design.md says on what they were tuned.
"""

__all__ = ["builds", "checks", "measures", "request", "search", "suitability"]
