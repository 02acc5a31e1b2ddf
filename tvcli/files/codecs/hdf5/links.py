"""The ways in which a file draws on others: external links, virtual datasets, external storage.

They are read through, and never written through.
"""

import os
import posixpath
from collections import deque
from collections.abc import Iterator
from typing import Any

import h5py

from tvcli.errors import InputError, OutputError, warn

HARD, EXTERNAL = h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_EXTERNAL

_SAME_FILE = "."


def links_in(file: Any, *kinds: int) -> list[bytes]:
    """The paths of those of some kinds, as bytes since they need not be UTF-8. None is followed."""
    paths: list[bytes] = []
    file.id.links.visit(
        lambda name, link: paths.append(b"/" + name) if link.type in kinds else None, info=True
    )
    return paths


def reached(group: Any, path: str) -> Any:
    """None if there is nothing at that path; an error if it leads to a file that is absent."""
    node = group
    for name in filter(None, path.split("/")):
        if not isinstance(node, h5py.Group):
            return None
        parent, link, node = node, node.get(name, getlink=True), node.get(name)
        if node is None and isinstance(link, h5py.SoftLink):
            return reached(parent.file if link.path.startswith("/") else parent, link.path)
        if node is None and isinstance(link, h5py.ExternalLink):
            raise InputError(
                f"{path!r} is a link to {link.path!r} in {link.filename!r}, which cannot be read; "
                "put that file beside this one"
            )
    return node


def check_sources(dataset: Any) -> None:
    """HDF5 gives zeros or the fill value, without a word, for a source that is absent or short."""
    left = dataset.nbytes
    for name, offset, size in dataset.external or ():
        path, used = os.path.join(_storage_folder(dataset), name), min(size, left)
        left -= used
        if used and not (os.path.isfile(path) and os.path.getsize(path) >= offset + used):
            raise InputError(f"its values are stored in {name!r}, which is absent or cut short")
    for name, path in _virtual_sources(dataset):
        folder = os.path.dirname(dataset.file.filename)
        found = dataset.file if name == _SAME_FILE else _found(name, folder)
        if not found or not _holds(found, path):
            raise InputError(
                f"it is a virtual dataset, and its source {path!r} in {name!r} cannot be read; "
                "put that file beside this one"
            )


def readable(dataset: Any) -> Any:
    """Opened again so that it finds its external storage. The one given is then closed."""
    if not dataset.external:
        return dataset
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_efile_prefix(os.fsencode(_storage_folder(dataset)))
    file, name = dataset.file, dataset.name.encode()
    dataset.id.close()  # an open dataset keeps its first prefix
    return h5py.Dataset(h5py.h5d.open(file.id, name, access))


def _storage_folder(dataset: Any) -> str:
    """By default HDF5 would look in the current folder alone."""
    folder: str = os.path.dirname(dataset.file.filename)
    is_beside = os.path.isfile(os.path.join(folder, dataset.external[0][0]))
    return folder if is_beside else os.getcwd()


def check_spared(file: Any, dataset: Any, target: str) -> None:
    """The files that it draws on are inputs too."""
    if not os.path.exists(target):
        return
    names = [(name, file) for name in _named_by(file)]
    names += [(name, dataset.file) for name in (dataset.file.filename, *_named_by_dataset(dataset))]
    for name, holder in names:
        path = _found(name, os.path.dirname(holder.filename))
        if path and os.path.samefile(path, target):
            raise OutputError(
                f"the input draws on {target}, and tvcli never replaces an input; pick a new name"
            )


def warn_of_broken(copy: Any, source: str, target: str) -> None:
    """A relative name is looked for beside the file, so it may break in another folder."""
    old, new = (os.path.dirname(os.path.abspath(name)) for name in (source, target))
    broken = sorted(
        name
        for name in set(_named_by(copy))
        if (was := _found(name, old)) and os.path.realpath(was) != _found(name, new, os.sep)
    )
    if broken:
        more = f" and {len(broken) - 1:,} more" * (len(broken) > 1)
        warn(
            f"the output still links to {broken[0]!r}{more}, which it will not find from its own "
            "folder; copy or link the linked files there"
        )


def made_own(copy: Any, original: Any, path: str) -> str:
    """Replace each external link on the way to the path by a copy. Returns the direct path."""
    here, names = "/", deque(path.split("/"))
    while names:
        if (name := names.popleft()) in ("", "."):
            continue
        link = copy[here].get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            here = "/" if link.path.startswith("/") else here
            names.extendleft(reversed(link.path.split("/")))
            continue
        here = posixpath.join(here, name)
        if isinstance(link, h5py.ExternalLink):
            del copy[here]
            copy.copy(original[here], here, expand_soft=True)
    return here


def _named_by(file: Any) -> Iterator[str]:
    for path in links_in(file, EXTERNAL):
        yield os.fsdecode(file.id.links.get_val(path)[0])
    for path in links_in(file, HARD):
        if isinstance(node := file[path], h5py.Dataset):
            yield from _named_by_dataset(node)


def _named_by_dataset(dataset: Any) -> Iterator[str]:
    yield from (name for name, *_ in dataset.external or ())
    yield from (name for name, _ in _virtual_sources(dataset) if name != _SAME_FILE)


def _virtual_sources(dataset: Any) -> list[tuple[str, str]]:
    """Of a numbered series, whose names have %b, the first."""
    if not dataset.is_virtual:
        return []
    layout = dataset.id.get_create_plist()
    names = (
        (layout.get_virtual_filename(at), layout.get_virtual_dsetname(at))
        for at in range(layout.get_virtual_count())
    )
    return list(dict.fromkeys((_first_of(name), _first_of(path)) for name, path in names))


def _first_of(pattern: str) -> str:
    return "%".join(piece.replace("%b", "0") for piece in pattern.split("%%"))


def _found(name: str, folder: str, current: str = os.curdir) -> str | None:
    """Where HDF5 looks: an absolute name as it is, then beside the file, then where we are."""
    short = os.path.basename(name) if os.path.isabs(name) else name
    places = (os.path.join(folder, name), os.path.join(folder, short), os.path.join(current, short))
    return next(map(os.path.realpath, filter(os.path.isfile, places)), None)


def _holds(file: Any, path: str) -> bool:
    if not isinstance(file, str):
        return isinstance(file.get(path), h5py.Dataset)
    try:
        with h5py.File(file, "r") as opened:
            return _holds(opened, path)
    except OSError:
        return False
