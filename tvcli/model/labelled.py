"""What a result keeps of its input, to give itself back as pandas objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tvcli.errors import UsageError
from tvcli.model.problem import Array
from tvcli.model.segments import Pieces, segment_table, with_times

_ALWAYS_COPIED = 1 << 16  # copying a longer signal would cost a good part of solving it


@dataclass(frozen=True, eq=False)
class Labels:
    index: Any = None
    names: Any = None
    """A Series' name, or a DataFrame's columns."""

    def put_on(self, values: Array) -> Any:
        import pandas as pd

        if values.ndim > 2:
            raise UsageError("pandas holds signals and grey images, and this has more axes")
        if values.ndim == 1:
            return pd.Series(values, self.index, name=self.names)
        return pd.DataFrame(values, self.index, self.names)


class Signal:
    """The data behind a result's segments."""

    def __init__(self, data: Array, weights: Array | None) -> None:
        self._data = data.copy() if len(data) <= _ALWAYS_COPIED else data
        self._weights, self._glimpse = None if weights is None else weights.copy(), self._glimpsed()

    def segments(self, values: Array, pieces: Pieces | None, labels: Labels) -> Any:
        import pandas as pd

        if not np.array_equal(self._glimpsed(), self._glimpse, equal_nan=True):
            raise UsageError("the input has changed since it was denoised, so its means are lost")
        table = segment_table(self._data, self._weights, values, pieces)
        if labels.index is not None and not labels.index.equals(pd.RangeIndex(len(values))):
            table = with_times(table, labels.index[table["start"]], labels.index[table["end"]])
        return pd.DataFrame({"column": "1" if labels.names is None else labels.names, **table})

    def _glimpsed(self) -> Array:
        return self._data[:: len(self._data) // 1024 | 1].copy()
