"""Labels from geometry alone: the oracle's joints, shuffled, with noise, gaps and strays."""

import numpy as np
import pytest

from tests.benches import laid, loaded
from vision.tracking.fragments import find_fragments
from vision.tracking.labelling import UnlabelledError, label
from vision.tracking.units import UNSEEN


def labels(joints, hint, hidden=(), bar_mm=80, strays=0, seed=0, bare=True, base=None):
    """Return the true id of the dot given to each joint: −1 for none and −2 for a stray."""
    random = np.random.default_rng(seed)
    at = joints @ [1, 1j]
    shown = random.permutation(np.setdiff1d(np.arange(len(at)), hidden))
    spare = random.choice(at, strays) + random.normal(0, 40, (strays, 2)) @ [1, 1j]
    spare = spare[abs(spare[:, None] - at).min(axis=1) > 8]
    ids = np.concatenate([shown, np.full(len(spare), -2)])
    points = np.concatenate([at[shown], spare]) + random.normal(0, 0.3, (len(ids), 2)) @ [1, 1j]
    kinds = np.concatenate([shown % 3, random.integers(3, size=len(spare))])
    found = find_fragments(points, kinds, (0.6 * bar_mm, 1.4 * bar_mm), 1.0)
    if not found:
        raise UnlabelledError
    fragments, build = found

    def is_bare(places):
        return bare and (abs(places[:, None] - at[list(hidden)]) > 15).all()

    dots = label(fragments, build, np.asarray(hint), is_bare, base)
    return np.where(dots == UNSEEN, -1, ids[dots])


def all_but(joints, hidden):
    return [-1 if joint in hidden else joint for joint in range(len(joints))]


@pytest.mark.parametrize("psi_deg", [162, 140, 90, 40])
@pytest.mark.parametrize("units", [1, 2, 7, 100])
def test_a_straight_chain_is_labelled_whatever_the_hint(units, psi_deg):
    joints = laid([0.5] * units, psi_deg, 70, heading_deg=psi_deg * units)
    assert list(labels(joints, [0.7] * units)) == all_but(joints, [])


WAVE = 0.5 + 0.04 * np.sin(np.arange(20) * 0.6)
LOADED = {
    "folded until the caps touch": loaded(WAVE, 173, 100, -5, -0.6),
    "folded": loaded(WAVE, 150, 100, -1, -0.6),
    "half open": loaded(WAVE, 70, 100, 5, 0.5),
    "deployed": loaded(WAVE, 20, 100, 6, 0.5),
}


@pytest.mark.parametrize("pose", LOADED)
def test_a_loaded_chain_is_labelled_with_any_one_joint_hidden(pose):
    joints = LOADED[pose]
    assert list(labels(joints, WAVE, bar_mm=100)) == all_but(joints, [])
    for hidden in range(14):
        got = labels(joints, WAVE, [hidden], bar_mm=100)
        assert ((got == -1) | (got == np.arange(len(got)))).all(), hidden
        assert (got >= 0).sum() >= len(joints) - 3, hidden


@pytest.mark.parametrize("pose", LOADED)
@pytest.mark.parametrize("hidden", [range(41, 62), range(12, 17)])
def test_a_loaded_chain_is_labelled_up_to_and_past_what_is_hidden(pose, hidden):
    got = labels(LOADED[pose], WAVE, hidden, bar_mm=100)
    assert ((got == -1) | (got == np.arange(len(got)))).all()
    assert (got >= 0).sum() >= len(got) - len(hidden) - 2


def test_a_base_that_stands_still_places_a_chain_with_no_bare_end():
    joints, hidden = laid([0.53] * 10, 90, 80), range(26, 32)
    got = labels(joints, [0.53] * 10, hidden, bare=False, base=complex(*joints[2]))
    assert list(got) == all_but(joints, hidden)


def test_lopsided_units_are_labelled():
    joints = laid([0.41] * 3 + [0.17] * 3 + [0.55] * 3, 100, 80)
    assert list(labels(joints, [0.5] * 9)) == all_but(joints, [])


@pytest.mark.parametrize("psi_deg", [58.3, 60, 64])
@pytest.mark.parametrize("hidden", [[], [0], [28], [14]])
def test_a_nearly_closed_ring_keeps_its_seam(psi_deg, hidden):
    joints = laid([0.6] * 9, psi_deg, 100)
    got = labels(joints, [0.6] * 9, hidden, bar_mm=100, bare=False)
    assert list(got) == all_but(joints, hidden)


@pytest.mark.parametrize(("alpha", "psi_deg"), [(0.5, 150), (0.53, 80), (0.6, 59)])
def test_labels_go_on_past_a_covered_unit(alpha, psi_deg):
    joints = laid([alpha] * 9, psi_deg, 100)
    got = labels(joints, [alpha] * 9, range(12, 17), bar_mm=100, bare=False)
    assert list(got) == all_but(joints, range(11, 18))


def test_a_closed_ring_is_dropped():
    with pytest.raises(UnlabelledError, match="ambiguous"):
        labels(laid([0.6] * 9, 57.58, 100), [0.6] * 9, bar_mm=100, bare=False)


@pytest.mark.parametrize("hidden", [range(6), range(26, 32)])
def test_a_hidden_end_is_told_from_the_bare_one_or_else_dropped(hidden):
    joints = laid([0.53] * 10, 90, 80)
    assert list(labels(joints, [0.53] * 10, hidden)) == all_but(joints, hidden)
    with pytest.raises(UnlabelledError, match="ambiguous"):
        labels(joints, [0.53] * 10, hidden, bare=False)


def test_the_pattern_of_alpha_places_a_chain_with_both_ends_hidden():
    alpha = np.random.default_rng(1).uniform(0.42, 0.58, 16)
    joints, hidden = laid(alpha, 90, 80), [*range(6), *range(41, 50)]
    assert list(labels(joints, alpha + 0.04, hidden)) == all_but(joints, hidden)


@pytest.mark.parametrize(("units", "words"), [(7, "at least 8"), (9, "end after 8")])
def test_another_protocol_is_named(units, words):
    with pytest.raises(UnlabelledError, match=words):
        labels(laid([0.5] * 8, 90, 80), [0.5] * units)


def test_two_chains_are_dropped():
    one = laid([0.5] * 3, 90, 80)
    both = np.vstack([one, [[900, 900]], one + np.array([0, 200])])
    with pytest.raises(UnlabelledError, match="two chains"):
        labels(both, [0.5] * 3)


def test_no_label_is_ever_wrong():
    right = shown = 0
    for seed in range(400):
        random = np.random.default_rng(seed)
        units = random.integers(4, 30)
        alpha = 0.5 + random.uniform(-0.05, 0.05) + random.normal(0, 0.02 * (seed % 2), units)
        joints = laid(alpha, random.uniform(50, 158), 80, random.uniform(0, 360))
        apart = np.linalg.norm(joints[:, None] - joints, axis=2)
        if np.sort(apart)[:, 1].min() < 8:
            continue
        covers = [apart[random.integers(len(joints))] < random.uniform(5, 55) for _ in range(2)]
        hidden = np.flatnonzero(np.any(covers, axis=0))
        hint = alpha + random.normal(0, random.choice([0.003, 0.04]), units)
        shown += len(joints) - len(hidden)
        try:
            got = labels(joints, hint, hidden, strays=10, seed=seed)
        except UnlabelledError:
            continue
        assert ((got == -1) | (got == np.arange(len(got)))).all(), seed
        right += (got >= 0).sum()
    assert right / shown > 0.9


def test_a_folded_chain_is_not_read_askew():
    joints = laid(np.full(10, 0.5), 165.5, 86) @ [1, 1j]
    (chain,), build = find_fragments(joints, np.arange(len(joints)) % 3, (50, 120), 0.8)
    assert [joint.dot for joint in chain] == list(range(len(joints)))
    assert build.bar_mm == pytest.approx(86, abs=0.5)
