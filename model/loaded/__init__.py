"""The chain under its loads: loose holes, friction and bars that bend. See docs/model.md."""

from model.loaded.chains import Material
from model.loaded.motion import Motion, MotionJacobians, StuckError, filled_path, follow

__all__ = ["Material", "Motion", "MotionJacobians", "StuckError", "filled_path", "follow"]
