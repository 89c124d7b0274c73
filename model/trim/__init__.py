"""Which pins of a built chain to move, and how far. docs/comparison.md gives the method."""

from model.trim._best import trim_chain
from model.trim._chain_model import Observed, Task
from model.trim._search import Trim, TrimLimits

__all__ = ["Observed", "Task", "Trim", "TrimLimits", "trim_chain"]
