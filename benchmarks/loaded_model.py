"""The loaded model against two outside solvers: how near it comes, and how fast.

They are in the folder that RIG_REFERENCE_DATA names, and need `pip install clarabel mujoco`.
Run from the checkout: python -m benchmarks.loaded_model accuracy [CHAINS] | speed
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from experiments.planning.motion import predicted_joints
from model.loaded import Material, follow
from tests import oracle
from tests.chains import loaded, protocol_of
from tests.outside_bench import use_bench

PATH_DEG = [125, 80, 90, 110]
SWEEP_DEG = np.arange(130, 55, -5.0)
KIT = 0.05, 0.2, 16, 1.728e6


def random_chain(seed):
    """α, the bar length, and the four numbers of a material."""
    rng = np.random.default_rng([15, seed])
    wiggles = np.convolve(rng.normal(0, 0.07, rng.integers(8, 26) + 2), np.ones(3) / 3, "valid")
    material = rng.uniform([0, 0.15, 10], [0.2, 0.4, 20]).tolist()
    alpha = (rng.uniform(0.45, 0.55) + wiggles).clip(0.35, 0.65)
    return alpha, rng.uniform(50, 100), (*material, 10 ** rng.uniform(5.5, 6.3))


def accuracy(chains=12):
    import loaded as outside

    shares, torques = [], []
    for seed in range(chains):
        alpha, length_mm, material = random_chain(seed)
        chain = outside.Chain(alpha, length_mm, PATH_DEG[0], outside.Material(*material))
        screws, true_n_m = zip(*(chain.turn_to(psi, 0.25) for psi in PATH_DEG[1:]), strict=True)
        motion = follow(
            alpha, np.radians(PATH_DEG), length_mm, Material(*material), step=np.radians(1)
        )
        keys = dict(zip(Material.__annotations__, material, strict=False))
        protocol = loaded(protocol_of(alpha.tolist(), [125], length_mm, "fixed-left"), **keys)
        ours = [predicted_joints(protocol, 80, 125), *motion.joints[2:].numpy()]
        ideal = [
            oracle.assemble(alpha, p, length_mm, "fixed-left") for p in np.radians(PATH_DEG[1:])
        ]
        miss_mm, effect_mm = (abs(np.array(z) @ [1, 1j] - screws).max(1) for z in (ours, ideal))
        shares.append(miss_mm / (0.1 + 0.03 * effect_mm))
        torques.append(100 * abs(motion.torque_n_m[1:].numpy() / true_n_m - 1))
        print(len(alpha), effect_mm.round(), shares[-1].round(2), torques[-1].round(1), flush=True)
    print(f"At Ψ = {PATH_DEG[1:]}, the worst joint's miss over 0.1 mm + 3 % of the largest effect:")
    print("median", np.median(shares, 0).round(2), "worst", np.max(shares, 0).round(2))
    print(
        "Torque, % off: median",
        np.median(torques, 0).round(1),
        "worst",
        np.max(torques, 0).round(1),
    )


def cpu_s(work, repeats=1):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def speed():
    import loaded as outside
    import loaded_mujoco

    def wave(units):
        return 0.5 + 0.05 * np.sin(np.arange(units) / 3)

    def ours(alpha, material=KIT, **options):
        motion = follow(alpha, np.radians(SWEEP_DEG), 60, Material(*material), **options)
        return motion.require_reached().joints[..., -1, :, :].numpy() @ [1, 1j]

    def theirs(solver, alpha, material=KIT, angles_deg=SWEEP_DEG[1:], **options):
        chain = solver.Chain(alpha, 60, SWEEP_DEG[0], outside.Material(*material), **options)
        return [chain.turn_to(psi)[0] for psi in angles_deg][-1]

    batch = wave(26) + np.random.default_rng(0).normal(0, 0.003, (32, 26))
    # Ten times the units of the same material would not move at all, so the loads are scaled down.
    light = KIT[0] / 10, KIT[1], KIT[2], KIT[3] * 1e4
    rows = {
        "26 units": cpu_s(lambda: ours(wave(26)), 5),
        "loaded.py, 26 units": cpu_s(lambda: theirs(outside, wave(26)), 3),
        "26 units with the whole Jacobian": cpu_s(lambda: ours(wave(26), slopes=True), 3),
        "26 units, each of a batch of 32": cpu_s(lambda: ours(batch), 2) / len(batch),
        "260 units": cpu_s(lambda: ours(wave(260), light), 2),
        "loaded.py, 260 units": cpu_s(lambda: theirs(outside, wave(260), light)),
        "MuJoCo, 26 units": cpu_s(lambda: theirs(loaded_mujoco, wave(26))),
    }
    for name, seconds in rows.items():
        print(f"{name:34}{seconds:8.3f} s {seconds / rows['26 units']:8.1f} ×")


if __name__ == "__main__":
    use_bench(Path(os.environ["RIG_REFERENCE_DATA"]))
    {"accuracy": accuracy, "speed": speed}[sys.argv[1]](*map(int, sys.argv[2:]))
