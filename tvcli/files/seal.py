"""A mark in each Zarr group that tvcli writes, by which a later run knows that it may replace it.

It sums up every file's name, size and time, so anything added or edited since then breaks it.
"""

import hashlib
import os
from pathlib import Path

SEAL = ".tvcli"


def seal(group: str, array: str) -> None:
    """It lies among an array's chunks, since Zarr warns of a stray file in a group."""
    Path(group, array, SEAL).write_bytes(_survey(group)[0])


def is_sealed(group: str) -> bool:
    try:
        digest, seals = _survey(group)
        return len(seals) == 1 and seals[0].is_file() and seals[0].read_bytes() == digest
    except OSError:
        return False


def _survey(group: str) -> tuple[bytes, list[Path]]:
    digest, seals, folders = hashlib.sha256(), [], [""]
    while folders:
        below = folders.pop()
        for entry in sorted(os.scandir(os.path.join(group, below)), key=lambda entry: entry.name):
            name = os.path.join(below, entry.name)
            if entry.is_dir(follow_symlinks=False):
                folders.append(name)
            elif entry.name == SEAL:
                seals.append(Path(entry))
            else:
                status = entry.stat(follow_symlinks=False)
                digest.update(ascii((name, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest().encode(), seals
