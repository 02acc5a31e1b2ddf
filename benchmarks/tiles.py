"""A float32 volume of 1 GiB under `--memory 512M` and in memory, and the memory of a large JPEG.

It needs about 6 GiB of memory, and 12 GiB of disk in TMPDIR, which must not itself be in memory.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from PIL import Image
from skimage import data

from benchmarks.measuring import duration, section, table, verdict

ROOT = Path(__file__).resolve().parent.parent
SIGMA = 20
MIB = 1 << 20

# The command line, which then prints its own peak. A tiled run starts no other process.
MEASURED = """
import atexit, resource
from benchmarks.measuring import resident_bytes
from tvcli.cli.main import main
children = lambda: resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
atexit.register(lambda: print(resident_bytes() + children()))
main()
"""


def run(slices: int = 1024, memory: int = 512) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_volume(folder / "in.npy", slices)
        tiled = _denoise(folder / "in.npy", "tiled.npy", f"{memory}M")
        whole = _denoise(folder / "in.npy", "whole.npy", "1024G")
        pairs = zip(
            *(np.load(folder / name, "r") for name in ("tiled.npy", "whole.npy")), strict=True
        )
        distance = np.sqrt(np.mean([np.mean((a - b) ** 2, dtype=np.float64) for a, b in pairs]))
        _write_photograph(folder / "in.jpg")
        photograph = _denoise(folder / "in.jpg", "out.jpg", "1024G")
    if "tiles" not in tiled or "tiles" in whole:
        raise RuntimeError("the two runs did not take different paths")

    peak, ratio = tiled["peak"] / MIB, tiled["wall"] / whole["wall"]
    rows = [
        (
            "Peak resident memory",
            f"{peak:.0f} MiB",
            f"at most {1.25 * memory:.0f} MiB",
            verdict(peak <= 1.25 * memory),
        ),
        (
            "Time, against the run in memory",
            f"{ratio:.2f}× ({duration(tiled['wall'])} against {duration(whole['wall'])})",
            "at most 3×",
            verdict(ratio <= 3),
        ),
        ("Gap of the whole", f"{tiled['gap']:.1e}", "at most 1e-04", verdict(tiled["gap"] <= 1e-4)),
    ]
    return section(
        "Larger than memory",
        f"A float32 `.npy` volume of 512×512×{slices} ({slices} MiB) with noise of σ = {SIGMA}, "
        f"under `--memory {memory}M`: {tiled['tiles']} tiles and {tiled['iterations']} iterations, "
        f"against {whole['iterations']} in memory. Each is one run of the command with its "
        "defaults, from reading to writing, and chooses its own λ "
        f"({tiled['lambda']:.4g} and {whole['lambda']:.4g}); the results are {distance:.2g} grey "
        "levels apart, RMS. The system may cache the scratch files, so a machine that is really "
        "short of memory also waits for its disk.",
        table(("Tiled run", "Measured", "Target", "Result"), rows),
        "Peak resident memory of the whole command in memory, choosing λ.",
        table(
            ("Input", "Peak", "Time", "Target"),
            [
                _peak_row("That volume", whole, 6),
                _peak_row("A 25-megapixel colour JPEG", photograph, 1.5),
            ],
        ),
    )


def _peak_row(name: str, run: dict[str, Any], gigabytes: float) -> list[str]:
    peak = run["peak"] / 1e9
    goal = f"{gigabytes} GB: {verdict(peak <= gigabytes)}"
    return [name, f"{peak:.2f} GB", duration(run["wall"]), goal]


def _write_volume(path: Path, slices: int) -> None:
    """A photograph that drifts from slice to slice."""
    clean = np.asarray(Image.open(ROOT / "sample_data" / "camera.png"), np.float32)
    noise = np.random.default_rng(0)
    header = {"descr": "<f4", "fortran_order": False, "shape": (slices, *clean.shape)}
    with open(path, "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
        for z in range(slices):
            plane = np.roll(clean, z // 2, 1) + SIGMA * noise.standard_normal(
                clean.shape, np.float32
            )
            stream.write(plane.astype("<f4").tobytes())


def _write_photograph(path: Path) -> None:
    """25 megapixels, with noise that grows with the level, as a camera's does."""
    clean = data.coffee()
    shot = np.random.default_rng(0).normal(clean, 1 + np.sqrt(clean / 2, dtype=np.float32))
    pixels = np.tile(shot.round().clip(0, 255).astype(np.uint8), (11, 11, 1))
    Image.fromarray(pixels[:4096, :6144]).save(path, quality=95)


def _denoise(source: Path, output: str, memory: str) -> dict[str, Any]:
    folder = source.parent
    report = folder / "report.jsonl"
    words = [source, "-o", folder / output, "--memory", memory, "--report", report]
    command = [sys.executable, "-c", MEASURED, "denoise", *map(str, words), "--quiet"]
    started = perf_counter()
    peak = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    return {**json.loads(report.read_text()), "wall": perf_counter() - started, "peak": int(peak)}
