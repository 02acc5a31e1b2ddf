"""What each row is, judged against the body of the table: a sample, a heading or a footer."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from tvcli.errors import InputError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells.grid import Grid, Indices
from tvcli.files.tables.cells.numbers import (
    WITHOUT_UNITS,
    Kind,
    common_unit,
    has_unit,
    kind_of,
    without_unit,
)
from tvcli.files.tables.read.delimiter import is_excel_hint

ROWS_SEEN = 100
LONGEST_MARGIN = 10_000
HEADER_ROWS = 4
_CELLS_SEEN = 256
_SETTINGS_ROWS = 30
_SETTINGS_BYTES = 1 << 14
_SUMMARY_ROWS = 12
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|std|stdev|count|end|eof)\W*",
    re.I,
)
_DATA_FOLLOW = re.compile(rb"(?im)^(?:X_Value[\t,]|\W*begin [\w ]*data\W*$|\[data\]\s*$)")
"""The line with which LabVIEW and spectrometers end their settings."""
RULE = re.compile(r"[-=_:+~`* ]*")
_MANGLED = re.compile(r"[^\w\[]*\d[\W\d]*|[-+]?\d*[.,]\d+ ?\w{1,2}|#[A-Z/0]+[!?]")
"""More likely a mistyped number than a word: 1.2.3, <0.1, 7.5x, #DIV/0!."""
DECIMAL_IN_TEXT = re.compile(r"(?<![\w.])\d+[.,]\d+(?![.\d])")


class Rows:
    """Judges rows against the body of the table. A `start` or `stop` counts filled rows."""

    def __init__(self, grid: Grid, options: ReadOptions, missing: frozenset[str]) -> None:
        self.grid, self.options, self.missing = grid, options, missing
        is_open = ~grid.blank
        if b'""' in grid.text:  # how a one-column CSV writes a missing sample
            for row in np.flatnonzero(grid.blank & (grid.counts == 1)).tolist():
                is_open[row] = grid.line(row) == b'""'
        is_open[: options.skip_rows or 0] = False
        is_open[0] &= not is_excel_hint(grid.line(0)[:16])
        later = np.flatnonzero(is_open & ~grid.comments)
        later = later[len(later) // 4 :: len(later) // 40 + 1]
        columns = zip_longest(*(grid.row(row, _CELLS_SEEN) for row in later.tolist()), fillvalue="")
        self.units = {at: unit for at, cells in enumerate(columns) if (unit := common_unit(cells))}
        # Where every row with a number begins with #, that is a label and not a comment.
        for self.comments in (grid.comments, np.zeros(len(grid), bool)):
            self.filled = np.flatnonzero(is_open & ~self.comments)
            if (body := self._body()) or grid.counts.max() < 2 or grid.is_spaced:
                break
        if not body:
            raise InputError(self._why_no_numbers())
        self.is_open = is_open
        self.width = Counter(int(grid.counts[row]) for row in reversed(body)).most_common(1)[0][0]
        seen = [self.kinds(row) for row in body if grid.counts[row] == self.width]
        self.usual = [_usual_kind(column) for column in zip(*seen, strict=True)]
        self.used = [at for at, kind in enumerate(self.usual) if kind is not Kind.MISSING]
        self.is_one_column = len(self.used) == 1 and (grid.is_sheet or self.width == 1)

    def _body(self) -> list[int]:
        """Rows with numbers, from the later half, where no preamble reaches."""
        count = len(self.filled)
        spread = np.unique(np.linspace(0, count - 1, min(count, ROWS_SEEN)).astype(int))
        for rows in (self.filled[spread], self.filled[:LONGEST_MARGIN]):
            if found := [row for row in rows.tolist() if Kind.NUMBER in self.kinds(row)]:
                samples = [row for row in found if not self._is_summary(row)] or found
                return samples[len(samples) // 2 :] if len(samples) > 5 else samples
        return []

    def _why_no_numbers(self) -> str:
        if not len(self.filled):
            return "it has no rows" + (" after --skip-rows" if self.options.skip_rows else "")
        row = self.filled[min(1, len(self.filled) - 1)]
        shown = ", ".join(self.cells(row))[:60]
        if text := next(filter(has_unit, self.cells(row)), None):
            return (
                f"it holds no numbers ({self.grid.place(row)} has {text[:60]!r}); {WITHOUT_UNITS}"
            )
        if len(self.filled) == 1:
            return f"it holds no numbers, only one row of text ({shown!r})"
        return (
            f"it holds no numbers ({self.grid.place(row)} is {shown!r}); "
            "if it should, check --delimiter and --encoding"
        )

    def cells(self, row: int) -> list[str]:
        cells = self.grid.row(row, _CELLS_SEEN)
        for at, unit in self.units.items():
            cells[at : at + 1] = [without_unit(cell, unit) for cell in cells[at : at + 1]]
        return cells

    def kinds(self, row: int) -> list[Kind]:
        return [kind_of(cell, self.missing) for cell in self.cells(row)]

    def _typed(self, row: int) -> list[tuple[str, Kind, Kind]]:
        """Its cells in columns of numbers or dates: their text, kind and usual kind."""
        cells = zip(self.cells(row), self.kinds(row), self.usual, strict=False)
        return [cell for cell in cells if cell[2] in (Kind.NUMBER, Kind.MOMENT)]

    def _is_short(self, row: int) -> bool:
        return bool(self.grid.counts[row] < self.width)

    def _first_word(self, row: int) -> list[bytes]:
        return self.grid.line(row).split()[:1]

    def _is_summary(self, row: int) -> bool:
        return _SUMMARY.fullmatch(next(filter(None, self.cells(row)), "")) is not None

    def _is_labelled(self, row: int) -> bool:
        """Whether it begins with a word where data rows begin with a number or a date."""
        lead, cells = self.used[0], self.cells(row)
        return (
            self.usual[lead] is not Kind.TEXT
            and lead < len(cells)
            and kind_of(cells[lead], self.missing) is Kind.TEXT
            and not _MANGLED.fullmatch(cells[lead])
        )

    def has_sample(self, row: int) -> bool:
        return not self._is_short(row) and any(
            kind is Kind.NUMBER for _, kind, _ in self._typed(row)
        )

    def is_heading(self, row: int) -> bool:
        words = [text for text, kind, _ in self._typed(row) if kind is Kind.TEXT]
        is_words = bool(words) and not any(map(_MANGLED.fullmatch, words))
        if self.usual[self.used[0]] is not Kind.TEXT:
            return self._is_labelled(row)
        return not self.has_sample(row) and (is_words or self._is_short(row))

    def _fits(self, row: int) -> bool:
        kinds = {kind for _, kind, _ in self._typed(row)}
        if self._is_short(row) and Kind.TEXT in self.kinds(row):
            return False
        return Kind.NUMBER in kinds and Kind.TEXT not in kinds

    def _is_flawed_data(self, at: int) -> bool:
        """Whether a row that does not fit is still a sample: a missing or a mistyped one."""
        row = self.filled[at]
        typed = self._typed(row)
        if all(RULE.fullmatch(cell) for cell in self.cells(row)) and self.width > 1:
            return False
        if self._is_short(row) and Kind.MOMENT not in self.kinds(row)[:1]:
            return False
        if any(_MANGLED.fullmatch(text) for text, kind, _ in typed if kind is Kind.TEXT):
            return True
        if self._is_labelled(row):
            follows_names = at > 0 and len(self.cells(self.filled[at - 1])) == self.width
            return follows_names and DECIMAL_IN_TEXT.search(typed[0][0]) is not None
        if any(kind is usual for _, kind, usual in typed):
            return not (self._is_short(row) and len(self.cells(row)) == 1 and at == 0)
        words = [text for text, kind, _ in typed if kind is not Kind.MISSING]
        return not words or (at > 0 and all(map(DECIMAL_IN_TEXT.search, words)))

    def data_start(self) -> int:
        rows = self.filled[:LONGEST_MARGIN]
        floor = 0
        if last := _DATA_FOLLOW.search(self.grid.text, 0, _SETTINGS_BYTES):
            floor = int(self.grid.row_starts[rows].searchsorted(last.end()))
            # Below rows of numbers, such a line begins only another block.
            floor *= all(Kind.TEXT in self.kinds(row) for row in rows[:floor])
        start = next((at for at in range(floor, len(rows)) if self._fits(rows[at])), None)
        if start is None:
            start = next((at for at, row in enumerate(rows) if self.has_sample(row)), len(rows) - 1)
        if (later := self._later_header(start)) is not None:
            warn(
                f"the table is read from {self.grid.place(rows[later])}, and the numbers above "
                "are left as they are; --skip-rows sets another start"
            )
            start = next(at for at in range(later + 1, len(rows)) if self._fits(rows[at]))
        while start > floor and self._is_flawed_data(start - 1):
            start -= 1
        return start

    def _later_header(self, start: int) -> int | None:
        """New names after an empty line, below a few settings that look like data."""
        if len(self.used) < 2 or self.options.skip_rows is not None:
            return None
        rows = self.filled[: min(start + _SETTINGS_ROWS, (start + len(self.filled)) // 2)].tolist()
        for at in range(len(rows) - 1, start, -1):
            kinds = self.kinds(rows[at])
            if (
                self.grid.blank[rows[at] - 1]
                and all(kinds[used : used + 1] == [Kind.TEXT] for used in self.used)
                and self.cells(rows[at]) not in map(self.cells, rows[:at])
                and not (start and self._first_word(rows[at]) == self._first_word(rows[0]))
                and any(
                    map(self._fits, self.filled[at + 1 : min(at + HEADER_ROWS, LONGEST_MARGIN)])
                )
            ):
                return at
        return None

    def data_stop(self, start: int) -> int:
        stop = len(self.filled)
        if start >= stop:
            return stop
        has_summaries = not self._is_summary(self.filled[start])
        floor = max(start + 1, stop - LONGEST_MARGIN)
        if has_summaries and not self.is_one_column:
            stop = self._statistics_start(start)
        while stop > floor and self._is_footer(stop - 1, has_summaries):
            stop -= 1
        return stop

    def _statistics_start(self, start: int) -> int:
        """Where a last block begins that an empty line sets apart: Mean, SD, N, or a bare total."""
        stop, lead = len(self.filled), self.used[0]
        for at in range(stop - 1, max(stop - _SUMMARY_ROWS, (start + stop) // 2), -1):
            if self.grid.blank[self.filled[at] - 1]:
                block = self.filled[at:].tolist()
                if self.usual[lead] is Kind.TEXT and self._is_summary(block[0]):
                    return at
                leads = [any(self.cells(row)[lead : lead + 1]) for row in self.filled[at - 1 :]]
                return at if leads == [True, False] else stop
        return stop

    def _is_footer(self, at: int, has_summaries: bool) -> bool:
        row = self.filled[at]
        if has_summaries and self._is_summary(row):
            return True
        if self._fits(row):
            return False
        cells = [cell for cell in self.cells(row) if cell]
        if Kind.TEXT not in self.kinds(row):
            return False
        if all(map(RULE.fullmatch, cells)):
            return True
        stands_apart = any(
            self.grid.blank[self.filled[earlier] - 1] and not self._fits(self.filled[earlier])
            for earlier in range(max(at - 3, 1), at + 1)
        )
        is_prose = len(cells[0].split()) > 2 or ": " in cells[0]
        if self.is_one_column:
            return stands_apart or is_prose or bool(re.fullmatch(r"\D+ \D+", cells[0]))
        if self.usual[self.used[0]] is Kind.TEXT:
            return not self.has_sample(row) and (self._is_short(row) or stands_apart or is_prose)
        return self._is_labelled(row) or (self._is_short(row) and is_prose)

    def may_end_in_a_total(self, data: Indices) -> bool:
        if len(data) < 5 or self.used[0] + 1 >= len(self.cells(data[-1])):
            return False
        *others, last = (any(self.cells(row)[: self.used[0] + 1]) for row in data[-ROWS_SEEN:])
        return all(others) and not last and self.has_sample(data[-1])


def _usual_kind(kinds: tuple[Kind, ...]) -> Kind:
    present = [kind for kind in (Kind.NUMBER, Kind.MOMENT, Kind.TEXT) if kind in kinds]
    return max(present, key=kinds.count, default=Kind.MISSING)
