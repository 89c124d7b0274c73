"""What rig needs of HDF5 beyond its own layout: sharing a file, and keeping what others add."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

# Without a lock, no other program's is in the way. But if this process has the file open already,
# as a notebook may, HDF5 opens it again only with the very same flags.
_OTHER_FLAGS = [
    {"locking": locking, "swmr": swmr} for swmr in (False, True) for locking in (None, True, False)
]


def open_to_read(path: Path) -> h5py.File:
    """Open a file, whoever else has it open."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        for flags in _OTHER_FLAGS:
            with suppress(OSError):
                return h5py.File(path, "r", **flags)
        raise


def is_open_to_write(path: Path) -> bool:
    """Return whether this process has the file open for writing."""
    with open_to_read(path) as file:
        return bool(file.mode == "r+")


def copy_additions(old: h5py.File, new: h5py.File) -> None:
    """Give `new` each group, dataset, link and attribute of `old` that it lacks."""
    _copy_members(old, new)
    # Attributes and references come last, since they may point at any of the members.
    _copy_attributes(old, new)
    old.visititems(lambda name, member: _complete(member, new.get(name)))


def _copy_members(old: h5py.Group, new: h5py.Group) -> None:
    for name in old:
        link = old.get(name, getlink=True)
        if name in new:
            if isinstance(old.get(name), h5py.Group) and isinstance(new[name], h5py.Group):
                _copy_members(old[name], new[name])
        elif isinstance(link, h5py.HardLink):
            old.copy(name, new, without_attrs=True)
        else:
            new[name] = link


def _complete(old: h5py.HLObject, new: h5py.HLObject | None) -> None:
    if new is None:
        return
    _copy_attributes(old, new)
    if isinstance(old, h5py.Dataset) and h5py.check_ref_dtype(old.dtype):
        new[()] = _redirected(old[()], old.file, new.file)


def _copy_attributes(old: h5py.HLObject, new: h5py.HLObject) -> None:
    for name in set(old.attrs) - set(new.attrs):
        value = _redirected(old.attrs[name], old.file, new.file)
        new.attrs.create(name, value, dtype=old.attrs.get_id(name).dtype)


def _redirected(value: Any, old: h5py.File, new: h5py.File) -> Any:
    """Return `value` with its references, such as those of dimension scales, pointing into `new`.

    A reference is an address in its own file, and would be nonsense in another.
    """
    if isinstance(value, h5py.Reference):
        name = old[value].name if value else None
        if name is None:
            return value.__class__()
        if isinstance(value, h5py.RegionReference):
            region = h5py.h5r.get_region(value, old.id)
            return h5py.h5r.create(new.id, name.encode(), h5py.h5r.DATASET_REGION, region)
        return new[name].ref
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        for field in value.dtype.names or ():
            _redirected(value[field], old, new)
        if not value.dtype.names:
            for index in np.ndindex(value.shape):
                value[index] = _redirected(value[index], old, new)
    return value
