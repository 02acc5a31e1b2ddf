"""Which dataset of a file to work on."""

import posixpath
from collections.abc import Iterator
from typing import Any

import h5py

from tvcli.errors import InputError
from tvcli.files.codecs.hdf5.attributes import text_in
from tvcli.files.codecs.hdf5.links import EXTERNAL, HARD, links_in, reached
from tvcli.files.codecs.members import Member, only_member, refusal

_DEEPEST_DEFAULT = 8


def chosen_path(file: Any, wanted: str | None) -> str:
    """The one that is asked for, or else the NeXus default, or else the only image or signal."""
    if wanted is None:
        return _nexus_default(file) or only_member(list(_members(file)))
    path = "/" + wanted.strip("/")
    node = reached(file, path)
    if isinstance(node, h5py.Group):
        path = _signal_under(node, path) or path
        node = reached(file, path)
    if not isinstance(node, h5py.Dataset):
        raise refusal(wanted, isinstance(node, h5py.Group), list(_members(file)))
    if node.shape is None:
        raise InputError(f"--dataset {wanted!r} is empty")
    return path


def _nexus_default(file: Any) -> str | None:
    """Older files name no default, and then one NXdata group is as good as that."""
    if (path := _signal_under(file, "/")) is None:
        groups = {
            node: path.decode(errors="replace")
            for path in links_in(file, HARD)
            if isinstance(node := file[path], h5py.Group) and text_in(node, "NX_class") == "NXdata"
        }
        signals = [_signal_under(group, path) for group, path in groups.items()]
        path = signals[0] if len(signals) == 1 else None
    node = reached(file, path) if path else None
    return path if isinstance(node, h5py.Dataset) and node.shape else None


def _signal_under(group: Any, path: str) -> str | None:
    """Follows `default` from group to group, up to one that has a `signal`."""
    for _ in range(_DEEPEST_DEFAULT):
        if signal := text_in(group, "signal"):
            return posixpath.join(path, signal)
        if not (default := text_in(group, "default")):
            break
        path = posixpath.join(path, default)
        if not isinstance(group := reached(group, default), h5py.Group):
            return None
    if text_in(group, "NX_class") == "NXdata":
        for name in group:
            if (node := group.get(name)) is not None and text_in(node, "signal") == "1":
                return posixpath.join(path, name)
    return None


def _members(file: Any) -> Iterator[Member]:
    """Each array of numbers once, however many names it has."""
    seen = set()
    for path in links_in(file, HARD, EXTERNAL):
        node = file.get(path)
        if not isinstance(node, h5py.Dataset) or node in seen or not node.shape:
            continue
        seen.add(node)
        if node.id.get_type().get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT):
            is_axis = node.is_scale or text_in(node, "CLASS") == "PALETTE"
            yield Member(path.decode(errors="replace"), node.shape, node.dtype.name, is_axis)
