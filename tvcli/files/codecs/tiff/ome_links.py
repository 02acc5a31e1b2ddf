"""Points an output's OME-XML at the outputs. It names the file that holds each plane."""

import os
import re
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from html import escape, unescape
from pathlib import Path

from tifffile import tiffcomment

from tvcli.errors import warn
from tvcli.files.codecs.tiff.tags import DESCRIPTION
from tvcli.files.images.picture import Picture
from tvcli.files.target import is_stream

_ROOT = re.compile(r"<(?:\w+:)?OME\b[^<>]*>")
_PLANES = re.compile(r"(?s)<((?:\w+:)?TiffData)\b[^<>]*(?<!/)>.*?</\1>")
_LINK = re.compile(r"<((?:\w+:)?UUID)\b([^<>]*?)(?:/>|>([^<]*)</\1>)")
_ELSEWHERE = re.compile(r"<(?:\w+:)?BinaryOnly\b[^<>]*>")


def repointed(picture: Picture, source: str, target: str) -> Picture:
    pages = []
    for page in picture.pages:
        tags = []
        for tag in page.native.tags:
            if tag.code == DESCRIPTION and b"OME" in tag.value:
                xml = tag.value.rstrip(b"\0").decode(errors="surrogateescape")
                xml = _repointed(xml, source, target) if _ROOT.search(xml) else xml
                value = xml.encode(errors="surrogateescape") + b"\0"
                tags += [tag._replace(value=value, length=len(value))] if xml else []
            else:
                tags.append(tag)
        pages.append(replace(page, native=replace(page.native, tags=tags)))
    return replace(picture, pages=pages)


def _repointed(xml: str, source: str, target: str) -> str:
    identity = _attribute(_ROOT.findall(xml)[0], "UUID")
    if elsewhere := _ELSEWHERE.search(xml):
        xml = _master(source, _attribute(elsewhere[0], "MetadataFile"))
        if not _ROOT.search(xml):
            warn("the output leaves out the OME-XML, which is in another file that cannot be read")
            return ""
    links = [(_file_of(link), (link[3] or "").strip()) for link in _LINK.finditer(xml)]
    files = dict(links)
    if len(set(links)) > 1 and files.keys() == {""}:  # readers find such a set by its UUIDs alone
        for _, old in set(links):
            xml = xml.replace(old, uuid.uuid5(uuid.NAMESPACE_URL, old).urn) if old else xml
        return xml
    own = next((name for name in files if identity and files[name] == identity), None)
    if own is None:
        is_alone = len(files) == 1 and not (identity and any(files.values()))
        own = next(iter(files)) if is_alone else os.path.basename(source)
    written = "" if is_stream(target) else os.path.basename(target)
    names = {own: written} | _others(own, files, source, target)
    if files.keys() - names.keys():
        warn(
            "the output leaves out its links to the other files of its OME set, whose outputs' "
            "names cannot be told from its own; use --out-dir to keep the set together"
        )

    def identity_of(name: str) -> str:
        """The same in every output of a set, and never an input's."""
        key = f"{files.get(name) or identity * (name == own)} {names[name] * bool(files)}"
        return uuid.uuid5(uuid.NAMESPACE_URL, ascii(key)).urn

    def relink(planes: re.Match[str]) -> str:
        if not (link := _LINK.search(planes[0])):
            return planes[0]
        if (name := _file_of(link)) not in names:
            return ""
        # Without a link, the planes are in the file itself.
        new = f'<{link[1]} FileName="{escape(names[name])}">{identity_of(name)}</{link[1]}>'
        return planes[0].replace(link[0], new if names[name] else "")

    def rename(root: re.Match[str]) -> str:
        bare = re.sub(r"\sUUID\s*=\s*([\"']).*?\1", "", root[0])
        return f'{bare[:-1]} UUID="{identity_of(own)}">'

    return _ROOT.sub(rename, _PLANES.sub(relink, xml), 1) if files or identity else xml


def _others(own: str, names: Collection[str], source: str, target: str) -> dict[str, str]:
    """What the other inputs' outputs are called, if all are renamed as this one is."""
    folder, written = os.path.split(target)
    words = {name: re.split(r"([\W_]+)", name) for name in names if name != own}
    renamed = {}
    for name, theirs in words.items():
        mine = re.split(r"([\W_]+)", own)
        pairs = enumerate(zip(mine, theirs, strict=False))
        start = next((at for at, (a, b) in pairs if a != b), 0)
        while min(len(mine), len(theirs)) > max(start, 1) and mine[-1] == theirs[-1]:
            mine, theirs = mine[:-1], theirs[:-1]
        # The words that tell the two apart: with those that both begin with, or else without.
        for old, new in (("".join(mine[at:]), "".join(theirs[at:])) for at in (0, start)):
            if old and (found := re.search(rf"(?<![^\W_]){re.escape(old)}(?![^\W_])", written)):
                renamed[name] = written[: found.start()] + new + written[found.end() :]
                break
    inputs = {Path(source).parent.joinpath(name).resolve() for name in names}
    outputs = {Path(folder, name).resolve() for name in (written, *renamed.values())}
    is_sound = len(outputs) == len(words) + 1 and not outputs & inputs and not is_stream(target)
    return renamed if is_sound else {}


def _master(source: str, name: str) -> str:
    """The XML of a set that keeps it in one file. The output gets a copy of its own."""
    path = Path(source).parent / os.path.basename(name)
    with suppress(OSError, ValueError):
        if path.is_file():
            is_tiff = not name.lower().endswith((".ome", ".xml"))
            return str(tiffcomment(path) or "") if is_tiff else path.read_text("utf-8")
    return ""


def _file_of(link: re.Match[str]) -> str:
    return _attribute(link[2], "FileName").removeprefix("./")


def _attribute(element: str, name: str) -> str:
    found = re.search(rf"\s{name}\s*=\s*([\"'])(.*?)\1", element)
    return unescape(found[2]) if found else ""
