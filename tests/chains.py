"""Small protocols and requests, and the errors of shapes, for tests and benchmarks."""

import numpy as np

from experiments.planning.design_protocol import request_for
from experiments.schemas.protocol import Protocol, save_protocol
from model.targets import load_target
from tests import oracle

RING_TEXT = """name: ring
linkage:
  bar_length_mm: 100
  alpha: [0.6, 0.6, 0.6]
sweep:
  psi_deg: [120, 045, 9e1]
"""


def protocol_of(alpha, psi_deg, bar_length_mm=100, mount="symmetric", **sweep):
    linkage = {"bar_length_mm": bar_length_mm, "bar_width_mm": 8, "alpha": alpha, "mount": mount}
    return Protocol.model_validate(
        {"name": "test", "linkage": linkage, "sweep": {"psi_deg": psi_deg, **sweep}}
    )


def loaded(protocol, **material):
    """The protocol of the same chain with loose holes and bars that bend."""
    usual = {"clearance_mm": 0.08, "friction": 0.3, "unit_mass_g": 14, "stiffness_n_mm2": 5e5}
    linkage = dict(protocol.linkage) | {"material": usual | material}
    return Protocol(**dict(protocol) | {"linkage": linkage})


def shape_error_mm(protocol, alpha, psi_deg):
    """The RMS distance of a chain's pins from those of the design at its last angle."""
    linkage = protocol.linkage
    last = np.radians(protocol.sweep.psi_deg[-1])
    wanted = oracle.assemble(linkage.alpha, last, linkage.bar_length_mm)[2::3]
    got = oracle.assemble(alpha, np.radians(psi_deg), linkage.bar_length_mm)[2::3]
    return oracle.rigid_rms(got, wanted)


def after_moves(protocol, alpha, moves):
    """α after moves given as (unit, delta_mm)."""
    alpha = np.array(alpha)
    for unit, delta_mm in moves:
        alpha[unit - 1] += delta_mm / protocol.linkage.bar_length_mm
    return alpha


def write_protocol(path, alpha, psi_deg=(140, 70), length=80, width=8, mount="fixed-left"):
    """A file with a name that is awkward to print."""
    linkage = {"bar_length_mm": length, "bar_width_mm": width, "alpha": alpha, "mount": mount}
    save_protocol(Protocol(name="$x_1$ Möbius", linkage=linkage, sweep={"psi_deg": psi_deg}), path)
    return path


def ask(target, **limits):
    """The request for a design."""
    return request_for(load_target(target), **limits)
