import numpy as np
import pytest

from tests import oracle


def test_predict_prints_the_assemblers_joints(rig):
    header, *rows = rig("predict", "--protocol", "ring.yaml", "--psi", 90).stdout.splitlines()
    assert header == "joint,name,x_mm,y_mm"
    assert (rows[2], rows[-3]) == ("2,P1,0.000000,0.000000", "26,P9,237.974931,241.991457")
    points = np.array([row.split(",")[2:] for row in rows], float)
    symmetric = oracle.assemble([0.6] * 9, np.pi / 2, 100) @ [1, 1j]
    assert points @ [1, 1j] == pytest.approx(symmetric * np.exp(-0.25j * np.pi), abs=2e-6)
