"""Frames in, joints in millimetres out."""

from vision.forwarding import forward_imports
from vision.released_names import MOVED

forward_imports(MOVED)
