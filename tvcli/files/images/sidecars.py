"""The files beside a raster that give its place on Earth, its no-data values and its mask."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from glob import escape, glob
from pathlib import Path

from tvcli.errors import InputError, OutputError, warn
from tvcli.files.images.missing import number_in
from tvcli.files.images.picture import Missing, Picture
from tvcli.files.source import Source
from tvcli.files.target import check_writable, open_target

# Names as GDAL looks for them. For scene.tif, {name} is that, {stem} scene and {ends} tf.
MASK, _NOTES, _OVERVIEWS = "{name}.msk", "{name}.aux.xml", "{name}.ovr"
_MAPINFO = "{stem}.tab"
_PATTERNS = (
    *(MASK, _NOTES, _OVERVIEWS, "{stem}.{ends}w", "{name}w", "{stem}.wld", "{stem}.prj"),
    *("{stem}.rpb", "{stem}_rpc.txt", "{stem}.imd", _MAPINFO),
)
_STALE = (
    rb'\s*<(MDI key|Item name)="(STATISTICS_\w+|COMPRESSION_REVERSIBILITY)"[^<]*</\w+>'
    rb"|\s*<Histograms>.*?</Histograms>"
)
_NODATA = rb"<NoDataValue[^>]*>([^<]*)</NoDataValue>"


def with_sidecars(picture: Picture, read_tiff: Callable[[Source], Picture]) -> Picture:
    found = _beside(picture.source)
    lost = ["overviews (.ovr), which gdaladdo can rebuild"] if found.pop(_OVERVIEWS, None) else []
    if (tab := found.pop(_MAPINFO, None)) and _content(tab).lower().startswith(b"!table"):
        lost.append("MapInfo georeferencing (.tab), which names the input")
    first, *others = picture.pages
    missing = first.missing
    if _NOTES in found:
        missing = with_gdal_notes(missing, _content(found[_NOTES]))
    if MASK in found and missing.mask is None:
        try:
            mask = read_tiff(Source(found[MASK])).pages[0].pixels
        except InputError as error:
            raise InputError(f"its mask {found[MASK]}: {error}") from None
        if mask.shape not in (first.pixels.shape, (*first.pixels.shape[:2], 1)):
            raise InputError(f"its mask {found[MASK]} has another size; remove or rebuild that")
        missing = replace(missing, mask=mask)
    pages = [replace(first, missing=missing), *others]
    return replace(picture, pages=pages, lost=picture.lost + lost, sidecars=found)


def with_gdal_notes(missing: Missing, xml: bytes) -> Missing:
    """From an .aux.xml file, or a TIFF's GDAL_METADATA tag."""
    with suppress(ValueError):
        if color := re.search(rb'(?:key|name)="NODATA_VALUES"[^>]*>([^<]*)', xml):
            missing = replace(missing, color=tuple(map(number_in, color[1].decode().split())))
        for band in re.finditer(rb'(?s)<PAMRasterBand band="(\d+)"[^>/]*>.*?</PAMRasterBand>', xml):
            if value := re.search(_NODATA, band[0]):
                own = (int(band[1]) - 1, number_in(value[1].decode()))
                missing = replace(missing, of_bands=(*missing.of_bands, own))
    return missing


def without_statistics(xml: bytes) -> bytes:
    return re.sub(_STALE, b"", xml, flags=re.DOTALL)


def check_sidecars(picture: Picture, target: str) -> None:
    """A name such as scene.prj may belong to another picture, the input among them."""
    for pattern, source in picture.sidecars.items():
        path = _named(pattern, target)
        if not os.path.exists(path):
            continue
        stem = os.path.splitext(target)[0]
        ours = {target, *_beside(target).values()}
        is_shared = "{stem}" in pattern and (
            not os.path.exists(target)
            or any(
                re.search(r"(?i)\.(tiff?|png|jpe?g|shp)$", other)
                for other in {*glob(f"{escape(stem)}.*")} - ours
            )
        )
        is_input = any(os.path.samefile(path, own) for own in picture.sidecars.values())
        if "{stem}" in pattern and _content(path) == _content(source):
            continue
        if is_input or is_shared:
            raise OutputError(
                f"cannot write {target}: {path} would have to be replaced, and it may belong to "
                "another file; choose another name"
            )
        check_writable(path)


@contextmanager
def following(picture: Picture, target: str) -> Iterator[None]:
    """Drafts of the sidecars, which take their names once the body has written the target."""
    check_sidecars(picture, target)
    for pattern, path in _beside(target).items():
        if pattern not in (*picture.sidecars, _MAPINFO):
            warn(f"{path} is not from this run, yet GDAL will apply it to the output; remove it")
    missing = picture.pages[0].missing
    with ExitStack() as drafts:
        for pattern, source in picture.sidecars.items():
            path, content = _named(pattern, target), _content(source)
            if pattern == _NOTES:
                content = without_statistics(content)
                if not missing.of_bands:  # they gave way to one value that the new type has
                    stated = "".join(f"<NoDataValue>{x}</NoDataValue>" for x in missing.values)
                    content = re.sub(_NODATA, stated.encode(), content)
            if not (os.path.exists(path) and _content(path) == content):
                stream = drafts.enter_context(open_target(path))
                stream.write(content)
                stream.flush()
        yield


def _named(pattern: str, name: str) -> str:
    stem, suffix = os.path.splitext(name)
    return pattern.format(name=name, stem=stem, ends=(suffix[1:2] + suffix[-1:]).lower())


def _beside(name: str) -> dict[str, str]:
    found = {}
    for pattern in _PATTERNS if os.path.splitext(name)[1] else _PATTERNS[:3]:
        path, stem = _named(pattern, name), os.path.splitext(name)[0]
        for spelled in (stem + path[len(stem) :].upper(), name + path[len(name) :].upper(), path):
            if spelled.lower() == path.lower() and os.path.isfile(spelled):
                found[pattern] = spelled
    return found


def _content(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
