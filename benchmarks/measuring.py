"""What the benchmarks share: clocks, memory, an objective of their own, and tables."""

import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

DOCS = Path(__file__).parent.parent / "docs"
TVCLI = (sys.executable, "-m", "tvcli")


def timed(work: Callable[[], Any], patience: float = 0.5, most: int = 200) -> tuple[float, Any]:
    """The median seconds of as many runs as start within `patience`, and the last one's value."""
    times: list[float] = []
    while sum(times) < patience and len(times) < most:
        started = perf_counter()
        value = work()
        times.append(perf_counter() - started)
    return median(times), value


def timed_command(*command: object, patience: float = 1.5) -> float:
    line = list(map(str, command))
    return timed(lambda: subprocess.run(line, check=True, capture_output=True), patience, 60)[0]


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def resident_bytes(key: str = "VmHWM") -> int:
    """The peak, or with VmRSS the present. `getrusage` would give the parent's peak if higher."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[key].split()[0]) * 1024


def peak_rise(work: Callable[[], Any]) -> int:
    """How many bytes the resident memory rises by, at most, during the work."""
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes("VmRSS")
    work()
    return resident_bytes() - before


def energy(
    data: NDArray[Any],
    values: NDArray[Any],
    lam: float,
    *,
    isotropic: bool = True,
    l1: bool = False,
    axes: Sequence[int] | None = None,
) -> float:
    """The objective in float64. It shares no code with tvcli, and judges every solver alike."""
    u = np.asarray(values, np.float64)
    steps = (np.diff(u, axis=axis, append=u.take([-1], axis)) for axis in axes or range(u.ndim))
    variation = np.sqrt(sum(s**2 for s in steps)) if isotropic else sum(np.abs(s) for s in steps)
    residual = u - data
    return float((np.abs(residual) if l1 else residual**2 / 2).sum() + lam * np.sum(variation))


def noisy(clean: NDArray[Any], sigma: float, seed: int = 0) -> NDArray[np.float64]:
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def section(title: str, *paragraphs: str) -> str:
    return "\n\n".join([f"## {title}", *paragraphs]) + "\n"
