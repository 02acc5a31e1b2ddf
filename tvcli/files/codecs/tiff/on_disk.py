"""Where a TIFF's planes lie on disk. Its metadata is read by the code for whole images."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from tifffile import PHOTOMETRIC, TiffPage

from tvcli.files.codecs.tiff import reader as tiff_reader
from tvcli.files.codecs.tiff.segments import Segments, has_gaps, segments_of
from tvcli.files.images.axes import order_of, picture_on
from tvcli.files.images.guards import decoding
from tvcli.files.images.picture import Picture, Pixels
from tvcli.files.images.planes import BLOCK_BYTES, Plane, transpose, turned
from tvcli.files.source import Source
from tvcli.model.disk import DiskArray


@dataclass
class Planner:
    """Finds each plane's place: in the file if it is stored plainly, and else in a scratch file."""

    unpacked: str
    max_pixels: int
    end: int = 0
    chunk_bytes: int = 0
    obstacle: str | None = None
    steps: list[Callable[[], None]] = field(default_factory=list)
    """They fill the scratch file."""

    def read(self, source: Source) -> Picture:
        found: list[tuple[TiffPage, DiskArray]] = []

        def defer(page: TiffPage, after: int) -> list[Pixels]:
            planes = self._planes_of(os.path.abspath(source.name), page, after)
            found.extend((page, plane) for plane in planes)
            return [Plane(plane).as_pixels() for plane in planes]

        with decoding("TIFF"), source.open() as stream:
            picture = tiff_reader.read(stream, self.max_pixels, defer)
        for page, (stored, _) in zip(picture.pages, found, strict=True):
            if stored.photometric == PHOTOMETRIC.PALETTE and page.native.colormap is None:
                self.obstacle = "a TIFF with a palette"
        return self._turned(picture, [plane for _, plane in found]) if picture.stored else picture

    def unpack(self) -> None:
        for step in self.steps:
            step()

    def _turned(self, picture: Picture, planes: list[DiskArray]) -> Picture:
        first, order = planes[0], order_of(picture.axes)
        if any(plane.offset != first.offset + k * first.nbytes for k, plane in enumerate(planes)):
            self.obstacle = "a TIFF whose pages are scattered and cut across its rows and columns"
        source = replace(first, shape=picture.shape or ())
        copy = replace(turned(source, order, self.unpacked), offset=self.end)
        self.end += copy.nbytes
        self.steps.append(lambda: transpose(source, order, copy))
        pages = picture_on(copy, source.shape, picture.axes, picture.pages[0].missing).pages
        return replace(picture, pages=pages, order=order)

    def _planes_of(self, path: str, page: TiffPage, after: int) -> list[DiskArray]:
        if page.photometric == PHOTOMETRIC.CIELAB:
            self.obstacle = "a TIFF in Lab colour"
        is_narrow = not isinstance(page.bitspersample, int) or page.bitspersample < 8
        if is_narrow and page.photometric != PHOTOMETRIC.MASK:
            self.obstacle = "a TIFF of fewer than 8 bits a sample"
        separate, depth, *rest = page.shaped
        shape, dtype, size = (separate, *rest), np.dtype(page.dtype), page.nbytes // depth
        if page.is_final and 1 in (separate, depth) and not has_gaps(page):
            start = page.dataoffsets[0] + after * page.nbytes
            dtype = np.dtype(page.parent.byteorder + dtype.char)
            return [DiskArray(path, shape, dtype, start + z * size) for z in range(depth)]
        start, self.end = self.end, self.end + page.nbytes
        planes = [DiskArray(self.unpacked, shape, dtype, start + z * size) for z in range(depth)]
        segments = segments_of(page)

        def unpack() -> None:
            with open(path, "rb") as stream:
                for (sample, z, y, x, _), block in _runs(segments(stream)):
                    for plane, pixels in zip(planes[z:], block, strict=False):
                        rows, columns, interleaved = pixels.shape
                        window = (slice(y, y + rows), slice(x, x + columns), slice(0, interleaved))
                        plane[slice(sample, sample + 1), *window] = pixels[None]

        self.steps.append(unpack)
        self.chunk_bytes = max(self.chunk_bytes, math.prod(page.chunks) * dtype.itemsize)
        return planes


def _runs(segments: Segments) -> Segments:
    """Neighbouring tiles joined, so that fewer and longer rows are written."""
    corner, first = next(segments)
    run = [first]
    for position, pixels in segments:
        if position[:3] != corner[:3] or len(run) * run[0].nbytes >= BLOCK_BYTES:
            yield corner, _joined(run)
            corner, run = position, []
        run.append(pixels)
    yield corner, _joined(run)


def _joined(run: Sequence[Pixels]) -> Pixels:
    return run[0] if len(run) == 1 else np.concatenate(run, axis=2)
