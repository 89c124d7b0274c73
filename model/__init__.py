"""The mathematics of scissor chains, in torch. Angles are in radians."""

from model.released_names import MOVED
from vision.forwarding import forward_imports

forward_imports(MOVED)
