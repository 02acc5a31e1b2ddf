"""Which columns are data, and which are axes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcli.errors import InputError, UsageError
from tvcli.files.markers import is_code
from tvcli.files.tables.cells.grid import Indices
from tvcli.files.tables.cells.numbers import is_number
from tvcli.files.tables.choose.groups import gaps_within
from tvcli.files.tables.choose.time_axis import holds_moments
from tvcli.files.tables.choose.time_step import spacing_of
from tvcli.files.tables.read.table import Table, listed, shown
from tvcli.model.problem import Array

_AXES_AMONG = 16
_SHOWN_WITH_VALUES = 5
_NAMED = 10
_TIME_NAME = re.compile(
    r"(?:decimal |unix |elapsed )?(?:(?-i:t)|time|date|datetime|timestamp|epoch|years?|yr|days?"
    r"|zeit|datum|jahr|seconds?|minutes?|hours?|mjd)(?:[ _]*[(\[].*"
    r"|[ _](?:[mun]?s|sec|min|h|utc))?",
    re.I,
)
_INDEX_NAME = re.compile(
    r"#|(?-i:i)|id|idx|index|no\.?|nr\.?|row|sample|frame|step|unnamed: 0", re.I
)
_CALENDAR_LIMITS = {"month": 12, "day": 31, "hour": 24, "minute": 59, "week": 53, "quarter": 4}


@dataclass(frozen=True)
class _Profile:
    values: Array
    """The numbers among a sample of the rows."""
    texts: int

    @property
    def is_numeric(self) -> bool:
        return len(self.values) > 0 and len(self.values) >= 3 * self.texts


class Columns:
    """Sorts out the columns that no flag has given a role."""

    def __init__(self, table: Table, taken: dict[str, int], groups: Indices | None) -> None:
        """`taken` has each flag's column; `groups` each data row's group."""
        self.table, self.taken, self.groups = table, taken, groups
        self.free = [column for column in range(table.width) if column not in taken.values()]
        self._profiles: dict[int, _Profile] = {}

    def _profile(self, column: int) -> _Profile:
        if column not in self._profiles:
            table, data = self.table, self.table.layout.data
            values, is_text = table.scan(column, table.sample_rows)
            if np.isnan(values).all() and not is_text.any():  # it may be sparse
                cells = table.grid.locate(data, column)
                is_filled = (cells >= 0) & (table.grid.ends[cells] > table.grid.starts[cells])
                values, is_text = table.scan(column, data[is_filled])
            self._profiles[column] = _Profile(values[~np.isnan(values)], int(is_text.sum()))
        return self._profiles[column]

    def chosen(self) -> list[int]:
        table, options = self.table, self.table.options
        if options.column and options.all_columns:
            raise UsageError("--column and --all-columns do not go together; give one")
        if options.column:
            named = list(dict.fromkeys(table.find(name, "--column") for name in options.column))
            for flag, column in self.taken.items():
                if column in named:
                    raise InputError(f"{table.mention(column)} is given to --column and to {flag}")
            return named
        data = [column for column in self.free if column not in table.layout.index]
        numeric = [column for column in data if len(self._profile(column).values)]
        numeric = [column for column in numeric if column not in table.layout.texts] or numeric
        if not numeric:
            others = f" besides that of {' and '.join(self.taken)}" if self.taken else ""
            raise InputError(f"it has no column of numbers{others}")
        if options.read_as == "image":
            return self._matrix(numeric)
        candidates = self._candidates(numeric)
        if len(candidates) > 1 and not options.all_columns:
            # Beside a column of plain numbers, one like 80% is more often a note.
            if len(plain := [at for at in candidates if not table.unit(at)]) == 1:
                return plain
            raise InputError(self._several(candidates))
        return candidates

    def _matrix(self, numeric: list[int]) -> list[int]:
        title = self.table.title(numeric[0])
        has_row_numbers = self.table.header and (not title or _INDEX_NAME.fullmatch(title))
        return list(range(numeric[0] + bool(has_row_numbers and numeric[1:]), numeric[-1] + 1))

    def _candidates(self, some: list[int]) -> list[int]:
        """Those that could be the data, of the columns that have some numbers."""
        table = self.table
        if len(self.free) == 1:
            return some
        rest = [column for column in some if column not in self._axes]
        # A column that is partly text is not passed over for an axis: reading it names the line.
        if found := [column for column in rest if self._profile(column).is_numeric] or rest:
            flawed = [column for column in rest if self._is_flawed_data(column)]
            return sorted({*found, *flawed})
        if len(some) > 1:
            return some[1:]
        lone = some[0]
        is_leading = lone == self._first and "--time" not in self.taken
        if is_leading and (self._has_axis_name(lone) or self._is_ramp(lone)):
            for column in self.free:
                texts = table.texts(column, table.sample_rows)
                is_spoilt = not any(texts) or any(re.match(r"\W*\d", text) for text in texts)
                if column != lone and is_spoilt and (any(texts) or table.title(column)):
                    return [column]
        return some

    def _is_flawed_data(self, column: int) -> bool:
        """Whether it is mostly numbers, unlike the settings an instrument lists beside its data."""
        profile = self._profile(column)
        return 2 * len(profile.values) >= len(self.table.sample_rows) and profile.texts < 3

    def _several(self, candidates: list[int]) -> str:
        table = self.table
        remedy = "choose with --column NAME or NUMBER, or give --all-columns"
        if not table.header and table.width == 2 and table.grid.delimiter == b",":
            if is_number(table.grid.line(table.layout.data[0]).decode()):
                remedy += "; if the commas are decimal marks, give --decimal ,"
        elif not table.header and len(candidates) > 8:
            remedy += "; for a picture, give --as image"
        names = [shown(table.title(at)) if table.title(at) else str(at + 1) for at in candidates]
        for at, column in enumerate(candidates[:_SHOWN_WITH_VALUES]):
            names[at] += f" ({' '.join(self._examples(column))} …)"
        return f"{len(names)} columns could be the data: {listed(names, _NAMED)}; {remedy}"

    def _examples(self, column: int) -> list[str]:
        """Unequal values from across the file, since its first rows are often all alike."""
        table = self.table
        values = table.scan(column, table.sample_rows)[0]
        is_known = ~np.isnan(values)
        is_telling = is_known & ~np.array(list(map(is_code, values.tolist())))
        rows = table.sample_rows[is_telling if is_telling.any() else is_known]
        texts = list(dict.fromkeys(table.texts(column, rows)))
        return list(dict.fromkeys(texts[len(texts) // 3 :][:1] + texts[2 * len(texts) // 3 :][:1]))

    def time(self, chosen: list[int]) -> int | None:
        """The column that best serves as the time axis."""
        index = [column for column in self.table.layout.index if column in self.free]
        for column in index + self.free[:_AXES_AMONG]:
            if column not in chosen and holds_moments(self.table, column):
                return column
        others = [column for column in self._axes if column not in chosen]
        ordered = [column for column in others if self._is_monotone(column)]
        if not ordered and not any(map(self._is_calendar_field, others)):
            ordered = list(filter(self._has_time_name, others))
        return min(ordered, key=lambda at: (not self._has_time_name(at), at), default=None)

    def others(self, used: list[int]) -> list[int]:
        """The columns that could be a group's label, or its axis."""
        free = self.free[:_AXES_AMONG]
        return [at for at in free if at not in used and not self._is_calendar_field(at)]

    @cached_property
    def _first(self) -> int | None:
        for column in (*self.table.layout.index, *range(self.table.width)):
            profile = self._profile(column)
            if column != self.taken.get("--group-by") and (len(profile.values) or profile.texts):
                return column
        return None

    @cached_property
    def _axes(self) -> list[int]:
        if len(self.free) == 1:
            return []
        return [column for column in self.free[:_AXES_AMONG] if self._is_axis(column)]

    def _is_axis(self, column: int) -> bool:
        profile = self._profile(column)
        if not profile.is_numeric:
            return False
        if self._is_calendar_field(column):
            return True
        if self._has_axis_name(column) and len(profile.values) > 1:
            return self._rises_mostly(column) or (
                column == self._first and self._is_monotone(column)
            )
        if column == self._first:
            # R and pandas leave their row labels unnamed, in whatever order a sort has put them.
            is_unnamed = bool(self.table.header) and not self.table.title(column)
            is_labels = is_unnamed and np.all(np.diff(np.sort(profile.values)) >= 1)
            is_labels = is_labels and np.all(profile.values == profile.values.round())
            return bool(is_labels) or self._is_monotone(column) or self._has_axis_name(column)
        if self._is_index(column):
            return True
        # An even ramp is an axis after notes or after year and month, and else may be a signal.
        if len(profile.values) < 10:
            return False
        return self._is_ramp(column) and not any(
            holds_moments(self.table, earlier)
            or (self._profile(earlier).is_numeric and not self._is_calendar_field(earlier))
            for earlier in range(column)
        )

    def _has_time_name(self, column: int) -> bool:
        return _TIME_NAME.fullmatch(self.table.title(column)) is not None

    def _has_axis_name(self, column: int) -> bool:
        return self._has_time_name(column) or bool(_INDEX_NAME.fullmatch(self.table.title(column)))

    def _is_calendar_field(self, column: int) -> bool:
        """Whether it is one of year, month and day, by its name or by following the one before."""
        values, title = self._profile(column).values, self.table.title(column).lower()
        if not len(values) or np.any(values != values.round()) or values.min() < 0:
            return False
        if title:
            return bool(values.max() <= _CALENDAR_LIMITS.get(title, -1))
        if self.table.header or column > 2 or len(values) < 12:
            return False
        if column == 0:
            months = self._profile(1).values
            is_years = values[0] >= 1000 and values[-1] <= 2200 and np.all(np.diff(values) >= 0)
            return bool(is_years and len(months) and np.isin(months, range(1, 13)).all())
        if not self._is_calendar_field(column - 1):
            return False
        gaps = np.diff(self.table.scan(column, self.table.layout.data[:100])[0])
        is_counting = np.mean((gaps == 0) | (gaps == 1)) > 0.8
        return bool(is_counting and values.max() <= (12, 31)[column - 1])

    def _gaps(self, column: int) -> Array:
        return gaps_within(self.table.axis_values(column), self.groups)

    def _is_monotone(self, column: int) -> bool:
        sample = self._profile(column).values
        rises, falls = sample[1:] > sample[:-1], sample[1:] < sample[:-1]
        if self.groups is None and not (rises.all() or falls.all()):
            return False
        gaps = self._gaps(column)
        return len(gaps) > 0 and bool(np.all(gaps > 0) or np.all(gaps < 0))

    def _rises_mostly(self, column: int) -> bool:
        gaps = self._gaps(column)
        is_first_time = column == self._first and self._has_time_name(column)
        return is_first_time or bool(np.sum(gaps >= 0) >= 0.9 * len(gaps) and np.any(gaps > 0))

    def _is_ramp(self, column: int) -> bool:
        if len(self._profile(column).values) < 3 or not self._is_monotone(column):
            return False
        return spacing_of(self.table.axis_values(column))[0] is not None

    def _is_index(self, column: int) -> bool:
        values = self._profile(column).values
        if len(values) < 3 or values[0] not in (0, 1) or not self._is_monotone(column):
            return False
        return bool(np.all(self._gaps(column) == 1))
