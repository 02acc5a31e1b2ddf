"""Tables: text in any common dialect, gzipped or not, Excel workbooks and Parquet.

Each kind becomes a `Grid` of cells as they were typed. Its `Layout` tells the data from what
surrounds them, and a `Table` reads its columns. Writing goes back to the same grid, so that
only the solved cells change.
"""

from tvcli.files.tables.signals import read_table
from tvcli.files.tables.write.new_table import write_columns

__all__ = ["read_table", "write_columns"]
