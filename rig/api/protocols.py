"""Protocols and their files."""

from experiments.schemas import protocol as protocol_files
from experiments.schemas.protocol import Protocol
from rig.api._arguments import File
from rig.lab import Lab


def load_protocol(name: File, lab: File = ".") -> Protocol:
    """Read a protocol.

    Args:
        name: A file here or in the lab, or an example such as "flower.yaml".
        lab: The lab's folder.

    Example:
        >>> ring = rig.load_protocol("ring.yaml")
        >>> print(ring.linkage.alpha, ring.sweep.psi_deg)
    """
    return Lab(lab).protocol(name)


def save_protocol(protocol: Protocol, path: File) -> None:
    """Write a protocol as YAML.

    Args:
        protocol: The protocol.
        path: The file to write. One that exists is replaced, unless it is a run.

    Example:
        >>> rig.save_protocol(rig.load_protocol("ring.yaml"), "my-ring.yaml")
    """
    protocol_files.save_protocol(protocol, path)
