"""Rewrites docs/benchmarks.md: `python -m benchmarks [PART ...]`, on an otherwise idle machine."""

import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.measuring import DOCS, in_new_process
from tvcli.kernels import grids
from tvcli.kernels.threads import usable_cores

PAGE = DOCS / "benchmarks.md"
PARTS = (
    "images",
    "signals",
    "commands",
    "quality",
    "real_noise",
    "penalties",
    "deblurring",
    "scaling",
    "paths",
    "methods",
    "batch",
    "tiles",
)
PACKAGES = ("numpy", "scikit-image", "opencv-python-headless", "prox-tv", "condat-tv")
PACKAGES += ("TVDCondat2013", "l1tv", "pandas", "bm3d", "ruptures")


def introduction() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        "# Benchmarks\n\n"
        "`make bench` installs the peers and rewrites this page, in about fifteen minutes; "
        "`make bench PARTS=images` redoes one part. Building proxTV needs Debian's "
        "`liblapacke-dev`. Times are medians, and each ratio comes from one run. On a shared "
        "virtual machine, times vary twofold from run to run, and a second thread may gain "
        "nothing. tvcli's lead on noisy signals then goes too.\n\n"
        f"Measured on {usable_cores()} cores ({model[1] if model else platform.machine()}, "
        f"{grids.ISA_NAMES[grids.isa]}), with Python {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in PACKAGES)}.\n"
    )


def main(wanted: list[str]) -> None:
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"there is no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    pieces = re.split(r"\n<!-- (\w+) -->\n", PAGE.read_text() if PAGE.exists() else "")
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True))
    for part in wanted or PARTS:
        sections[part] = in_new_process(import_module(f"benchmarks.{part}").run)
        print(sections[part], flush=True)
        kept = (f"\n<!-- {name} -->\n{sections[name]}" for name in PARTS if name in sections)
        PAGE.write_text(introduction() + "".join(kept))


if __name__ == "__main__":
    main(sys.argv[1:])
