"""What NIfTI, MRC and FITS share: a header, then the values in one run, and perhaps gzip on top."""

import gzip
import math
import os
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, cast

import numpy as np

from tvcli.errors import InputError, OutputError
from tvcli.files.images.axes import paged_shape, picture_of_planes
from tvcli.files.images.formats import GZIP_MAGIC, Format
from tvcli.files.images.guards import DEFLATE_RATIO, Damage, bytes_left, check_backed, decoding
from tvcli.files.images.picture import NONE_STATED, Axis, Page, Picture, Pixels
from tvcli.files.images.planes import BLOCK_BYTES, planes_on
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store
from tvcli.files.target import open_target
from tvcli.model.disk import DiskArray, slabs, whole


@dataclass(frozen=True)
class Run:
    """Values in C order, whose axes already make them a stack of pages."""

    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    axes: tuple[Axis, ...]
    samples: int = 1

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.samples * self.dtype.itemsize

    @property
    def plane(self) -> tuple[int, ...]:
        return (*paged_shape(self.shape, self.axes)[-2:], self.samples)

    def read(self, source: Source) -> Picture:
        check_room(source, self.offset + self.nbytes)
        content = np.empty(self.nbytes, np.uint8)
        with opened(source) as stream:
            stream.seek(self.offset)
            for start in range(0, self.nbytes, BLOCK_BYTES):
                block = read_exactly(stream, min(BLOCK_BYTES, self.nbytes - start))
                content[start : start + len(block)] = np.frombuffer(block, np.uint8)
            stream.read(1)  # gzip checks its sum at the end
        values = content.view(self.dtype.newbyteorder("="))
        if not self.dtype.isnative:
            values.byteswap(inplace=True)
        return self._picture(values.reshape(-1, *self.plane))

    def survey(self, source: Source, origin: Format, unpacked: str) -> Store:
        check_room(source, self.offset + self.nbytes)
        path = unpacked if is_gzipped(source) else os.path.abspath(source.name)
        array = DiskArray(path, (*self.shape, self.samples), self.dtype, self.offset)
        store = Store(self._picture(planes_on(array, (1, *self.plane))), origin)

        def unpack() -> None:
            with opened(source) as stream, open(unpacked, "wb") as copy, decoding(origin.name):
                shutil.copyfileobj(stream, copy, BLOCK_BYTES)
                check_backed(self.offset + self.nbytes, copy.tell(), ratio=1)

        if is_gzipped(source):
            return replace(store, unpack=unpack, unpacked_bytes=self.offset + self.nbytes)
        return store

    def as_signal(self) -> Indivisible | None:
        is_signal = len(self.shape) == 1
        return Indivisible("a signal", self.shape, 1, self.dtype.itemsize) if is_signal else None

    def _picture(self, planes: Iterable[Pixels]) -> Picture:
        return picture_of_planes(planes, self.shape, self.axes, NONE_STATED)


def is_gzipped(source: Source) -> bool:
    return source.head.startswith(GZIP_MAGIC)


@contextmanager
def opened(source: Source) -> Iterator[BinaryIO]:
    with source.open() as stream:
        yield cast(BinaryIO, gzip.GzipFile(fileobj=stream)) if is_gzipped(source) else stream


@contextmanager
def created(target: str) -> Iterator[BinaryIO]:
    """Gzipped if its name says so, and with no date, so that the same run gives the same file."""
    with open_target(target) as stream:
        if not target.lower().endswith(".gz"):
            yield stream
            return
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as packed:
            yield cast(BinaryIO, packed)


@contextmanager
def quietly() -> Iterator[None]:
    """The libraries warn of harmless departures from their standards, which most files have."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def check_room(source: Source, length: int) -> None:
    with source.open() as stream:
        check_backed(length, bytes_left(stream), DEFLATE_RATIO if is_gzipped(source) else 1)


def read_exactly(stream: BinaryIO, length: int) -> bytes:
    if len(content := stream.read(length)) < length:
        raise Damage("it ends before its header says that it should")
    return content


def check_sides(shape: Iterable[int]) -> None:
    if min(shape := tuple(shape), default=0) < 0:
        raise Damage(f"its header gives the size {shape}")
    if not shape or 0 in shape:
        raise InputError("it has no pixels")


def check_uncut(pages: list[Page], samples: int, target: str) -> None:
    """The input's header is copied, and would not describe a part of its signal."""
    if sum(math.prod(page.pixels.shape[:2]) for page in pages) != samples:
        raise OutputError(f"cannot write {target}: its header would not fit --rows; write .npy")


def blocks_of(pixels: Pixels) -> Iterator[Pixels]:
    """A page in order, a few rows at a time, even if it is on disk."""
    count = BLOCK_BYTES // 8 // pixels.shape[2]
    return (pixels[window] for window in slabs(whole(pixels.shape[:2]), count))


def write_planes(
    stream: BinaryIO, planes: Iterable[tuple[Page, slice]], dtype: np.dtype[Any]
) -> None:
    for page, samples in planes:
        for block in blocks_of(page.pixels):
            stream.write(block[..., samples].astype(dtype).tobytes())
