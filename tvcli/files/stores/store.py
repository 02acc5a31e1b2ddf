"""A picture whose pixels are still on disk."""

from collections.abc import Callable
from dataclasses import dataclass

from tvcli.files.images.formats import Format
from tvcli.files.images.picture import Picture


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
