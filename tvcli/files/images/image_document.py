"""An image, stack or array as parts to solve, and its writing with the results in their place."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tvcli.errors import InputError, OutputError, UsageError, warn
from tvcli.files.document import Part
from tvcli.files.images import sidecars
from tvcli.files.images.axes import grid_of
from tvcli.files.images.conversion import check_fit, choose_depth, convert
from tvcli.files.images.formats import EACH_SLICE, NPY, TIFF, Format, format_for
from tvcli.files.images.guards import cause_of, decoding
from tvcli.files.images.layout import Selection, select_parts
from tvcli.files.images.painting import Painter, hidden_in, values_of
from tvcli.files.images.picture import OTHER, Page, Picture, Pixels
from tvcli.files.markers import warn_of_markers
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.source import Source
from tvcli.files.target import check_writable, is_standard_output, is_stream
from tvcli.model.problem import Array


def read_picture(source: Source, found: Format, options: ReadOptions) -> Picture:
    def read(known: Format, file: Source) -> Picture:
        with decoding(known.name):
            return known.function("read")(file, options)

    picture = replace(read(found, source), source=source.name)
    if source.piped is not None or found.is_array:
        return picture
    return sidecars.with_sidecars(picture, lambda mask: read(TIFF, mask))


class ImageDocument:
    def __init__(self, picture: Picture, origin: Format, options: ReadOptions) -> None:
        self._is_signal, self._rows = picture.is_signal, None
        if picture.is_signal and len(picture.pages) == 1:
            picture, self._rows = _cut(picture, options.rows)
        if options.alpha == "band":
            picture = replace(picture, pages=[_as_bands(page) for page in picture.pages])
        self._doubts_alpha = options.alpha is None
        self._picture, self._origin = picture, origin
        self._markers = _numbers_in(options.missing)
        self._selections = select_parts(picture.pages, options.stack)
        if not self._selections:
            raise InputError("it holds a mask and no image")
        self.parts = [self._part(selection) for selection in self._selections]
        self._warn_of_misreading(options)

    def check_target(self, target: str, options: WriteOptions) -> None:
        wanted = format_for(target, self._origin)
        check_fit(self._picture, self._origin, target, wanted, options.dtype)
        if not (self._picture.is_series and wanted is self._origin):
            check_writable(target)
        elif os.path.basename(target) != EACH_SLICE:
            raise UsageError(
                f"a series of {len(self._picture.pages):,} files is written back as that many; "
                "give --out-dir DIR, or for one file -o FILE.nii"
            )
        if _takes_sidecars(target, wanted):
            sidecars.check_sidecars(self._picture, target)
        if is_standard_output(target) and os.isatty(1):
            raise UsageError("an image cannot go to a terminal; give -o FILE, or redirect it")
        if (
            wanted is TIFF
            and Path(target).stem.lower().endswith(".ome")
            and not self._picture.is_ome
        ):
            warn(f"{target} will hold no OME-XML, since the input has none")
        wanted.check_installed()

    def write(self, target: str, results: Sequence[Array], options: WriteOptions) -> None:
        wanted = format_for(target, self._origin)
        check_fit(self._picture, self._origin, target, wanted, options.dtype)
        painter = self._painter(target)
        pages = self._painted(results, painter, options.dtype)
        self._publish(pages, painter, target, options)

    def upright(self, part: Part, values: Pixels) -> Pixels:
        """Values in the place of a part's, turned as a viewer would show them."""
        selection = self._selections[self.parts.index(part)]
        page = self._picture.pages[selection.pages[0]]
        if len(selection.pages) > 1 or not (page.notes.exif or page.notes.orientation):
            return values
        from tvcli.files.images.exif import upright

        turned = upright(replace(page, pixels=np.atleast_3d(values))).pixels
        return turned if part.color else turned[..., 0]

    def _part(self, selection: Selection) -> Part:
        pages = [self._picture.pages[index] for index in selection.pages]
        values = _joined([values_of(page, selection.samples, self._markers) for page in pages])
        if not selection.color:
            values = values[..., 0]
        if values.dtype.kind in "if":
            warn_of_markers(values, selection.label or "it")
        weights = None
        if any(page.alpha is not None for page in pages):
            hidden = _joined([hidden_in(page) for page in pages])
            weights = (~hidden).astype(np.float32) if hidden.any() else None
        return Part(
            values[0] if self._is_signal else values,
            selection.label,
            rows=self._rows,
            weights=weights,
            spacing=None if self._is_signal else selection.spacing,
            color=selection.color,
            family=selection.family,
        )

    def _painted(self, results: Sequence[Array], painter: Painter, dtype: str | None) -> list[Page]:
        pages = self._picture.pages
        planes = defaultdict(list)
        for selection, result in zip(self._selections, results, strict=True):
            stack = np.asarray(result, np.float64).reshape(
                len(selection.pages), *selection.plane, -1
            )
            for index, plane in zip(selection.pages, stack, strict=True):
                planes[index].append((selection.samples, plane))
        return [
            painter.paint(
                page,
                planes[index],
                *choose_depth(page, painter.wanted, painter.is_same_format, dtype),
            )
            for index, page in enumerate(pages)
        ]

    def _painter(self, target: str) -> Painter:
        wanted, picture = format_for(target, self._origin), self._picture
        is_same = keeps_mask = wanted is self._origin and wanted is not NPY
        if sidecars.MASK in picture.sidecars:
            keeps_mask = _takes_sidecars(target, wanted)
        return Painter(
            picture.pages, self._markers, wanted, is_same, keeps_mask, self._doubts_alpha
        )

    def _publish(
        self, pages: list[Page], painter: Painter, target: str, options: WriteOptions
    ) -> None:
        """Tell what the painted pages and the format have lost, and write them."""
        wanted, picture = painter.wanted, replace(self._picture, pages=pages)
        picture = replace(picture, note=picture.note + _strength_in_ascii(options.lambdas))
        given = {
            "--append": options.append,
            "--keep-format": options.keep_format,
            "--digits": options.digits is not None,
        }
        for flag in filter(given.get, given):
            warn(f"{flag} applies to tables only, and was ignored")
        left = [] if _takes_sidecars(target, wanted) else picture.sidecars.values()
        for feature in (*picture.lost, *map(os.path.basename, left)):
            warn(f"the output leaves out the input's {feature}")
        if (doubt := self._picture.pages[0].missing.doubt) and painter.has_left_gaps:
            warn(doubt)
        painter.audit.report(wanted.name)
        # A mask would hide what --fill has put there.
        if not painter.keeps_mask or (painter.has_filled and not painter.has_left_gaps):
            others = {key: path for key, path in picture.sidecars.items() if key != sidecars.MASK}
            picture = replace(picture, pages=[p for p in pages if p.channels], sidecars=others)
        if wanted is not self._origin:
            picture = convert(picture, self._origin, target, wanted)
        follow = _takes_sidecars(target, wanted)
        with sidecars.following(picture, target) if follow else nullcontext():
            _write(picture, wanted, target)

    def _warn_of_misreading(self, options: ReadOptions) -> None:
        """A warning and no error, since one command may cover both tables and images."""
        given = {
            "--column": options.column,
            "--weights": options.weights,
            "--time": options.time,
            "--group-by": options.group_by,
            "--rows": options.rows and self._rows is None,
        }
        for flag in filter(given.get, given):
            warn(f"{flag} applies to tables, and was ignored for this image or array")
        if options.dataset and not self._origin.is_container:
            warn("--dataset applies to HDF5 and FITS files and Zarr groups, and was ignored")
        pages, axes = self._picture.pages, self._picture.axes
        extras = (
            page.pixels.shape[2] - page.channels - (page.alpha is not None)
            for page in pages
            if page.channels and not page.all_data
        )
        if any(extras):
            warn(
                "its extra samples beside the colour and alpha are passed through as they are; "
                "--alpha band denoises them"
            )
        grid = grid_of(axes)
        for at, (axis, size) in enumerate(zip(axes, self._picture.shape or (), strict=False)):
            if (
                axis.kind == OTHER
                and size > 1
                and at not in grid
                and len(grid) == 2
                and not options.stack
            ):
                warn(
                    f"its axis {axis.name!r} is not known as depth, time or channels, so its "
                    "pages are solved apart; --stack volume joins them"
                )
        is_bare = self._origin.is_array and all(axis.kind == OTHER for axis in axes)
        shape = (self._picture.shape or ()) if is_bare else ()
        if options.stack is None and _resembles_color(shape):
            warn(
                f"an array shaped {shape} is solved as a volume, which mixes its last axis; "
                "if that is colour, save it as TIFF, and if not, say --stack volume"
            )
        if len(shape) == 2 and 1 < min(shape) <= 3 and max(shape) >= 32:
            warn(
                f"an array shaped {shape} is solved as an image, which mixes its columns; "
                "if they are separate signals, save each apart, or all as a table"
            )


def _takes_sidecars(target: str, wanted: Format) -> bool:
    return not (wanted.is_array or is_stream(target))


def _as_bands(page: Page) -> Page:
    is_stored = page.channels and not page.key
    return replace(page, all_data=True, premultiplied=False) if is_stored else page


def _write(picture: Picture, wanted: Format, target: str) -> None:
    try:
        wanted.function("write")(picture, target)
    except BrokenPipeError:
        raise
    except (ValueError, RuntimeError, OSError) as error:
        raise OutputError(f"cannot write {target} as {wanted.name}: {cause_of(error)}") from None


def _resembles_color(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) >= 16


def _joined(planes: list[Pixels]) -> Pixels:
    """Planes that follow one another in one array are not copied."""
    first = planes[0]
    if len(planes) == 1:
        return first
    is_run = first.base is not None and all(
        plane.base is first.base
        and plane.flags.c_contiguous
        and (plane.shape, plane.dtype) == (first.shape, first.dtype)
        and plane.ctypes.data == first.ctypes.data + index * first.nbytes
        for index, plane in enumerate(planes)
    )
    if not is_run:
        return np.stack(planes)
    shape, strides = (len(planes), *first.shape), (first.nbytes, *first.strides)
    return np.lib.stride_tricks.as_strided(first, shape, strides)


def _numbers_in(markers: Sequence[str]) -> list[float]:
    """Markers such as "n/a" are meant for the tables of the same command."""
    numbers = []
    for marker in markers:
        with suppress(ValueError):
            numbers.append(float(marker.replace("−", "-")))
    return numbers


def _cut(signal: Picture, wanted: slice | None) -> tuple[Picture, range]:
    (page,) = signal.pages
    length, wanted = page.pixels.size, wanted or slice(None)
    rows = range(length)[wanted]
    if not rows:
        raise InputError(f"--rows selects none of its {length:,} samples")
    shape = tuple(len(rows) if size == length else size for size in signal.shape or ())
    return replace(signal, pages=[page.cut((slice(None), wanted))], shape=shape), rows


def _strength_in_ascii(lambdas: Sequence[float]) -> str:
    if not lambdas:
        return ""
    low, high = f"{min(lambdas):.4g}", f"{max(lambdas):.4g}"
    return f", lambda {low}" + f" to {high}" * (high != low)
