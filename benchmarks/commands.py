"""Whole commands, start-up and files included, against the scripts that people would write."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from skimage import data, io

from benchmarks.measuring import TVCLI, duration, noisy, section, table, timed_command, verdict

IMAGE_SCRIPT = """
import sys
from skimage import io, restoration, util
result = restoration.denoise_tv_chambolle(
    util.img_as_float32(io.imread(sys.argv[1])), 0.08, **eval(sys.argv[3]))
io.imsave(sys.argv[2], util.img_as_ubyte(result.clip(0, 1)))
"""
TABLE_SCRIPT = """
import sys, condat_tv, pandas
table = pandas.read_csv(sys.argv[1])
table["value"] = condat_tv.tv_denoise(table["value"].to_numpy(copy=True), float(sys.argv[3]))
table.to_csv(sys.argv[2], index=False)
"""
PEAK_SCRIPT = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
EQUAL_ITERATIONS = 650


def faster(work: str, theirs: float, ours: float, target: float | None) -> list[str]:
    goal = "" if target is None else f"{target}×: {verdict(theirs >= target * ours)}"
    return [work, duration(theirs), duration(ours), f"{theirs / ours:.1f}× as fast", goal]


def image_rows(folder: Path) -> list[list[str]]:
    source, target = folder / "in.png", folder / "out.png"
    io.imsave(source, noisy(data.camera(), 25.5).round().clip(0, 255).astype(np.uint8))
    script = (sys.executable, "-c", IMAGE_SCRIPT, source, target)
    equal = timed_command(*script, f"dict(eps=0, max_num_iter={EQUAL_ITERATIONS})")
    plain = timed_command(*script, "{}")
    given = timed_command(*TVCLI, "denoise", source, "-o", target, "--lambda", 20.4)
    automatic = timed_command(*TVCLI, "denoise", source, "-o", target)
    return [
        faster("512×512 PNG; scikit-image run to convergence", equal, given, 4),
        faster("The same, tvcli choosing λ", equal, automatic, 3),
        faster("scikit-image stopping early, as by default; λ given", plain, given, None),
        faster("The same, tvcli choosing λ", plain, automatic, None),
    ]


def help_row() -> list[str]:
    floor, ours = (
        timed_command(sys.executable, "-c", "import click"),
        timed_command(*TVCLI, "--help"),
    )
    ratio = f"{ours / floor:.2f}× as long"
    goal = f"1.5×: {verdict(ours <= 1.5 * floor)}"
    return ["`--help`; `import click`", duration(floor), duration(ours), ratio, goal]


def table_rows(folder: Path) -> list[list[str]]:
    source, target = folder / "in.csv", folder / "out.csv"

    values = noisy(np.repeat(np.arange(1000) % 7.0, 1000), 1).reshape(1000, 1000).tolist()
    endings = [[f".{k:03},{value:.6f}\n" for k, value in enumerate(row)] for row in values]

    def prepare(rows: int) -> None:
        """A thousand rows a second. The values repeat after a million rows."""
        with source.open("w") as stream:
            stream.write("time,value\n")
            for second in range(rows // 1000):
                stream.write(str(second).join(["", *endings[second % 1000]]))

    def seconds_and_peak() -> list[float]:
        ours = [*TVCLI, "denoise", source, "-o", target, "-l3"]
        command = [sys.executable, "-c", PEAK_SCRIPT, *ours]
        done = subprocess.run(command, check=True, capture_output=True)
        return list(map(float, done.stdout.split()))

    prepare(10**6)
    rows = [
        faster(
            f"10⁶-row CSV, λ = {lam}; pandas and condat-tv",
            timed_command(sys.executable, "-c", TABLE_SCRIPT, source, target, lam),
            timed_command(*TVCLI, "denoise", source, "-o", target, "--lambda", lam),
            1,
        )
        for lam in (3, 0.1)
    ]
    small = seconds_and_peak()
    prepare(10**7)
    large = seconds_and_peak()
    time, memory = (more / less for more, less in zip(large, small, strict=True))
    ours = f"{duration(large[0])}, {large[1] / 1024:.0f} MiB"
    growth = f"{time:.1f}× the time and {memory:.1f}× the memory of 10⁶"
    return [*rows, ["10⁷-row CSV", "", ours, growth, f"12×: {verdict(max(time, memory) <= 12)}"]]


def run() -> str:
    with TemporaryDirectory() as folder:
        rows = [*image_rows(Path(folder)), help_row(), *table_rows(Path(folder))]
    return section(
        "Whole commands",
        "From the start of the process to its end. The peer is a minimal Python script. "
        f"scikit-image needs {EQUAL_ITERATIONS} iterations for tvcli's accuracy; by default it "
        "stops long before.",
        table(["Work; peer", "Peer", "tvcli", "Ratio", "Target"], rows),
    )
