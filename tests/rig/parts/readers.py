"""Reading our files back with none of the libraries that wrote them."""

import struct
from collections import Counter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def read_stl(path):
    """Triangles (n, 3, 3)."""
    data = path.read_bytes()
    rows = np.array(list(struct.iter_unpack("<12fH", data[84:])))
    assert len(rows) == int.from_bytes(data[80:84], "little")
    return rows[:, 3:12].reshape(-1, 3, 3)


def assert_one_watertight_body(triangles):
    points, faces = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    edges = faces.reshape(-1, 3)[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    uses = Counter(map(tuple, edges.tolist()))
    assert all(count == 1 and a != b and uses[b, a] == 1 for (a, b), count in uses.items())
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(len(points),) * 2)
    assert connected_components(graph)[0] == 1
    assert np.linalg.det(triangles).sum() > 0  # faces point outward


def section(triangles, z):
    """The box (x, y, width, height) of each loop at that height: the outline, then by x and y."""
    segments = []
    for triangle in triangles[(triangles[..., 2].min(1) < z) & (triangles[..., 2].max(1) > z)]:
        below, above = triangle[triangle[:, 2] < z], triangle[triangle[:, 2] > z]
        segments += [a + (b - a) * (z - a[2]) / (b[2] - a[2]) for a in below for b in above]
    points, ends = np.unique(np.round(segments, 6)[:, :2], axis=0, return_inverse=True)
    graph = coo_array((np.ones(len(ends) // 2), ends.reshape(-1, 2).T), shape=(len(points),) * 2)
    count, labels = connected_components(graph)
    loops = [points[labels == k] for k in range(count)]
    boxes = [(*(p.min(0) + p.max(0)) / 2, *np.ptp(p, axis=0)) for p in loops]
    outline, *holes = sorted(boxes, key=lambda box: -box[2] * box[3])
    return np.array([outline, *sorted(holes, key=lambda box: tuple(np.round(box, 2)))])


def read_dxf(path):
    """Each entity as a dictionary from group code to its values."""
    lines = [line.strip() for line in path.read_text(encoding="utf-8").splitlines()]
    start = lines.index("ENTITIES") + 1
    entities = []
    for code, value in zip(lines[start::2], lines[start + 1 :: 2], strict=True):
        if value == "ENDSEC":
            break
        if code == "0":
            entities.append({})
        entities[-1].setdefault(int(code), []).append(value)
    return entities
