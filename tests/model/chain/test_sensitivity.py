import numpy as np
from hypothesis import given

from model.chain.sensitivity import sensitivity_by_gradient, sensitivity_by_sampling, tip_jacobian
from tests.model.strategies import angles, chains, mounts
from tests.oracle import assemble


@given(chains, angles, mounts)
def test_the_tip_jacobian(alpha, psi, mount):
    nudges = 1e-6 * np.eye(len(alpha))
    tips = [[assemble(alpha + s * one, psi, 80, mount)[-3] for one in nudges] for s in (1, -1)]
    truth = np.subtract(*tips) / 2e-6
    np.testing.assert_allclose(tip_jacobian(alpha, [2.0, psi], 80, mount)[1], truth, atol=1e-4)


def test_sampling_agrees_with_the_gradient():
    chain = ([0.45, 0.6, 0.55, 0.4, 0.62], 1.4, 80, 1e-3, "fixed-left")
    sampled = sensitivity_by_sampling(*chain, samples=10_000)
    np.testing.assert_allclose(sampled, sensitivity_by_gradient(*chain), rtol=0.04)


def test_a_straight_chain_is_quadratically_sensitive():
    sigma = sensitivity_by_gradient([0.5] * 100, 1.5, 80, 0.01)[1:80].numpy()
    law = sigma / (100 - np.arange(2, 81)) ** 2
    np.testing.assert_allclose(law, law[0], rtol=1e-3)
