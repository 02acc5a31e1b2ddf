"""A picture whose pixels are still on disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from tvcli.files.images.formats import Format
from tvcli.files.images.picture import Picture
from tvcli.files.options import WriteOptions
from tvcli.model.disk import DiskArray


class Pieces(Protocol):
    """The files that a volume was made of, each of which can be written back on its own."""

    def takes(self, target: str) -> bool:
        """Whether the target stands for one file for each."""

    def check_target(self, target: str, options: WriteOptions) -> None: ...

    def write(self, target: str, results: Sequence[DiskArray], options: WriteOptions) -> None:
        """One result for each part, with its channels first."""


@dataclass(frozen=True, eq=False)
class Store:
    picture: Picture
    origin: Format
    unpack: Callable[[], None] = lambda: None
    """Decodes into a scratch file the planes that cannot be read in place."""
    unpacked_bytes: int = 0
    chunk_bytes: int = 0
    """The most that must be decoded in one piece."""
    obstacle: str | None = None
    """Why it cannot be read by windows, if it cannot."""
    pieces: Pieces | None = None
