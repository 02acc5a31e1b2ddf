"""TIFF's reading and writing, in memory or from disk to disk."""

import io
import os
import shutil
from dataclasses import replace

import numpy as np

from tvcli.files.codecs.tiff import reader
from tvcli.files.codecs.tiff.on_disk import Planner
from tvcli.files.codecs.tiff.writer import write_tiff
from tvcli.files.images.axes import array_of
from tvcli.files.images.formats import TIFF
from tvcli.files.images.picture import Picture
from tvcli.files.images.planes import BLOCK_BYTES, Plane, planes_on
from tvcli.files.images.sidecars import with_sidecars
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.store import Store
from tvcli.files.target import draft_of, is_stream, open_target, write_bytes
from tvcli.model.disk import DiskArray


def read(source: Source, options: ReadOptions) -> Picture:
    with source.open() as stream:
        return reader.read(stream, options.max_pixels)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store:
    plan = Planner(unpacked, options.max_pixels)
    picture = with_sidecars(replace(plan.read(source), source=source.name), plan.read)
    return Store(picture, TIFF, plan.unpack, plan.end, plan.chunk_bytes, plan.obstacle)


def write(picture: Picture, target: str) -> None:
    first = picture.pages[0].pixels
    if picture.is_ome:
        from tvcli.files.codecs.tiff.ome_links import repointed

        picture = repointed(picture, picture.source, target)
    if picture.stored:
        picture = _as_stored(picture)
    if not isinstance(first, Plane):
        write_tiff(picture, buffer := io.BytesIO())
        write_bytes(target, buffer.getvalue())
    elif is_stream(target):
        with open(f"{first.array.path}.tif", "x+b") as content, open_target(target) as stream:
            write_tiff(picture, content)
            content.seek(0)
            shutil.copyfileobj(content, stream, BLOCK_BYTES)
    else:
        with draft_of(target) as draft, open(draft, "x+b") as content:
            write_tiff(picture, content)
            content.flush()
            os.fsync(content.fileno())


def _as_stored(picture: Picture) -> Picture:
    """Cut into pages as the input was."""
    array, first = array_of(picture), picture.stored[0]
    height, width, samples = first.pixels.shape
    shape = (samples, height, width, 1) if first.native.planar else (1, height, width, samples)
    if isinstance(array, DiskArray):
        planes = planes_on(array, shape)
    else:
        stack = np.moveaxis(array.reshape(-1, *shape), 1, 3)
        planes = list(stack.reshape(-1, height, width, samples))
    missing, pairs = picture.pages[0].missing, zip(picture.stored, planes, strict=True)
    return Picture([replace(page, pixels=pixels, missing=missing) for page, pixels in pairs])
