"""Random chains for the model's property tests."""

import math

from hypothesis import strategies as st

from model.chain.kinematics import MOUNT_HEADING, lock_angle

mounts = st.sampled_from(sorted(MOUNT_HEADING))
# These do not lock at any of `angles`, and no unit is straight.
alphas = st.floats(0.3, 0.7).filter(lambda alpha: abs(alpha - 0.5) > 0.01)
chains = st.lists(alphas, min_size=2, max_size=8)
angles = st.floats(1.0, 2.8)


@st.composite
def poses(draw):
    """α of any chain, however long or lopsided, and a Ψ between its lock and its fold."""
    alpha = draw(st.lists(st.floats(0.15, 0.85), min_size=1, max_size=40))
    lock = float(lock_angle(alpha))
    return alpha, lock + draw(st.floats(0.02, 0.98)) * (math.pi - lock)
