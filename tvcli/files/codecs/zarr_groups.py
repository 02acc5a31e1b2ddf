"""Zarr groups: which array to work on, and the copy of all else that its result goes into."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tvcli.errors import InputError, warn
from tvcli.files.codecs.members import Member, only_member, refusal
from tvcli.files.codecs.zarr_notes import header_of, images_of
from tvcli.files.images.guards import Damage
from tvcli.files.seal import SEAL
from tvcli.files.target import is_group, is_store


@dataclass(frozen=True)
class Placing:
    """Where an array stands in the group that is the input."""

    root: Path
    path: str
    levels: dict[str, list[float] | None]
    """The coarser copies of it, each with how many times larger its samples are stated to be."""


def placing_in(group: str, wanted: str | None) -> Placing:
    root = Path(os.path.abspath(group))
    if wanted is not None:
        path = _inner(wanted)
        if path is None or not is_store(str(root / path)):
            raise refusal(wanted, False, _images(root) or _arrays(root))
    elif images_of(root):
        path = ""
    elif images := _images(root):
        path = only_member(images)
    else:
        first = min((one.path for one in _arrays(root)), default="ARRAY")
        raise InputError(
            f"it is a Zarr group; name one array in it, as in {os.path.join(group, first)}, "
            f"or give --dataset {first} to write the whole group again"
        )
    if is_group(str(root / path)):
        if not (stated := images_of(root / path)):
            raise refusal(wanted or "", True, _images(root) or _arrays(root))
        path = _level_path(path, stated[0]["datasets"][0]["path"])
        if not is_store(str(root / path)):
            raise Damage(f"its first level, {path!r}, is absent")
    return Placing(root, path, dict(_levels_below(root, path)))


def copy_around(placing: Placing, copy: str) -> None:
    """All but the array and its levels. Links become files, so none can be written through."""
    left_out = {placing.root / path for path in (placing.path, *placing.levels)}

    def copy_folder(folder: Path, to: Path, above: tuple[Path, ...]) -> None:
        if (real := folder.resolve()) in above or real == Path(copy):
            raise InputError(f"its link {str(folder)!r} leads in a circle; remove that")
        to.mkdir()
        for entry in folder.iterdir():
            if entry.is_dir() and entry not in left_out:
                copy_folder(entry, to / entry.name, (*above, real))
            elif entry.is_file() and entry.name != SEAL:
                shutil.copyfile(entry, to / entry.name)
            elif not entry.exists():
                warn(f"the output leaves out the input's broken link {str(entry)!r}")

    copy_folder(placing.root, Path(copy), ())


def _levels_below(root: Path, path: str) -> Iterator[tuple[str, list[float] | None]]:
    for group in map(str, PurePosixPath(path).parents):
        for image in images_of(root / group):
            scales = {_level_path(group, one["path"]): _scale_of(one) for one in image["datasets"]}
            if path not in scales:
                continue
            if at := list(scales).index(path):
                warn(f"{path!r} is not the image's first level; the finer ones are not solved")
            for level, scale in list(scales.items())[at + 1 :]:
                if is_store(str(root / level)):
                    pairs = zip(scale, scales[path], strict=False)
                    yield level, [coarse / fine for coarse, fine in pairs if fine] or None


def _scale_of(dataset: dict[str, list[dict[str, list[float]]]]) -> list[float]:
    changes = dataset.get("coordinateTransformations", ())
    return next((change["scale"] for change in changes if "scale" in change), [])


def _level_path(group: str, name: str) -> str:
    if not _inner(name):
        raise Damage(f"its level {name!r} is not inside its group")
    return str(PurePosixPath(group, name.strip("/")))


def _inner(path: str) -> str | None:
    """None if it would lead out of the group."""
    names = [name for name in path.split("/") if name not in ("", ".")]
    return None if ".." in names else "/".join(names)


def _nodes(root: Path, below: str = "") -> Iterator[str]:
    """Groups and arrays, without what is inside an OME image, such as its labels."""
    for entry in sorted((root / below).iterdir()):
        if is_store(str(entry)):
            yield (path := os.path.join(below, entry.name))
            if is_group(str(entry)) and not (entry.is_symlink() or images_of(entry)):
                yield from _nodes(root, path)


def _images(root: Path) -> list[Member]:
    """A plate has many, and a conversion by Bio-Formats one for each series."""
    stated = ((path, images_of(root / path)) for path in _nodes(root))
    return [
        _member(path, root / _level_path(path, images[0]["datasets"][0]["path"]))
        for path, images in stated
        if images
    ]


def _arrays(root: Path) -> list[Member]:
    return [_member(path, root / path) for path in _nodes(root) if not is_group(str(root / path))]


def _member(path: str, array: Path) -> Member:
    header = header_of(array, ".zarray")
    dtype = header.get("data_type") or header.get("dtype")
    return Member(path, tuple(header.get("shape", ())), dtype if isinstance(dtype, str) else "")
