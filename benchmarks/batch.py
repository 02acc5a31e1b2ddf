"""Many PNGs in one call, against a loop over a scikit-image script, and two jobs against one."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from skimage import data, io

from benchmarks.commands import IMAGE_SCRIPT
from benchmarks.measuring import TVCLI, duration, noisy, section, table, timed_command, verdict

FILES, LOOPED_FILES, SIGMA = 100, 4, 20
LOOP = 'script=$1; shift; for file; do "$0" -c "$script" "$file" "$file.png" {} || exit; done'


def run() -> str:
    with TemporaryDirectory() as scratch:
        source, target = Path(scratch, "in"), Path(scratch, "out")
        source.mkdir()
        files = [source / f"{index:04}.png" for index in range(FILES)]
        for index, file in enumerate(files):
            image = noisy(np.rot90(data.camera(), index), SIGMA, index)
            io.imsave(file, image.round().clip(0, 255).astype(np.uint8))
        default, one, two = (
            timed_command(*TVCLI, "denoise", source, "--out-dir", target, *flags)
            for flags in ((), ("--jobs", 1, "--threads", 1), ("--jobs", 2, "--threads", 2))
        )
        loop = timed_command("sh", "-c", LOOP, sys.executable, IMAGE_SCRIPT, *files[:LOOPED_FILES])
    rows = [
        [
            *(work, duration(slow), duration(fast), f"{slow / fast:.2f}×"),
            f"{target}×: {verdict(slow >= target * fast)}",
        ]
        for work, slow, fast, target in (
            ("A shell loop over scikit-image; one call", loop * FILES / LOOPED_FILES, default, 10),
            ("One job on one thread; two jobs", one, two, 1.6),
        )
    ]
    return section(
        "Many files",
        f"{FILES} grey PNGs of 512×512 with noise of σ = {SIGMA}. scikit-image stops early, as it "
        "does by default, and tvcli also chooses λ for each file and proves its gap. The loop is "
        f"timed on {LOOPED_FILES} files and scaled to {FILES}.",
        table(["First; second", "First", "Second", "Ratio", "Target"], rows),
    )
