"""The dowelled rig's files, read back and put together in software."""

import numpy as np

from rig.parts.guide.bought import bought_solids
from tests.rig.parts.assembly import load

_OVERLAP_MM3 = 0.01


class RigSolids:
    """Finds which placed parts overlap. Pairs that lie as they did before are not tried again."""

    def __init__(self, folder, assembly):
        self.solids = {path.stem: load(path) for path in folder.glob("*.stl")}
        self.solids |= bought_solids(assembly.kit, assembly.markers, assembly.board)
        self._known = {}

    def box(self, part):
        return self.solids[part.name].transform(part.matrix[:3]).bounding_box()

    def collisions(self, parts):
        """The pairs of names that overlap. A wood screw is meant to bite the baseboard."""
        boxes = np.array([self.box(part) for part in parts])
        near = (boxes[:, None, :3] < boxes[None, :, 3:] - 1e-3).all(-1)
        pairs = [(parts[i], parts[j]) for i, j in np.argwhere(np.triu(near & near.T, 1))]
        hits = {tuple(sorted((a.name, b.name))) for a, b in pairs if self._overlap(a, b)}
        return hits - {("baseboard", "wood screw")}

    def _overlap(self, one, other):
        relative = np.linalg.solve(one.matrix, other.matrix)[:3]
        key = one.name, other.name, (relative.round(3) + 0.0).tobytes()
        if key not in self._known:
            shared = self.solids[one.name] ^ self.solids[other.name].transform(relative)
            self._known[key] = shared.volume() > _OVERLAP_MM3
        return self._known[key]


def overhang_mm2(triangles):
    """The area that faces down at more than 45° from upright, and is not on the printer's bed."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
    areas = np.linalg.norm(normals, axis=1)
    hanging = (normals[:, 2] < -0.7072 * areas) & (triangles[..., 2].max(1) > 1e-4)
    return areas[hanging].sum()
