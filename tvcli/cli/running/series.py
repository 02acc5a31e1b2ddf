"""`--same-lambda`: one λ, from a sample of the inputs."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from statistics import mode
from typing import TypeVar

from tvcli.analysis.arguments import solver_options
from tvcli.analysis.choice import choose_lambda
from tvcli.analysis.crops import mosaic
from tvcli.analysis.noise import estimate_sigma
from tvcli.analysis.posing import pose
from tvcli.batch.stored_problem import Model, crops_of
from tvcli.cli.job import Flags, Job
from tvcli.cli.terminal import show_warning
from tvcli.cli.work.large import scratch_site
from tvcli.errors import InputError, TvcliError, UsageError, collect_warnings, warn
from tvcli.files.options import ReadOptions
from tvcli.files.stores.opening import open_input
from tvcli.files.stores.store import Store
from tvcli.files.stores.stored_document import StoredDocument
from tvcli.files.target import is_stream, scratch_beside
from tvcli.model.problem import Problem

Item = TypeVar("Item")
Frame = list[Problem]
"""One signal or image, whole or as crops."""

_INPUTS_SAMPLED = 8
_PARTS_SAMPLED = 16
_PIXELS_KEPT = 1 << 21
_ALIKE, _FAR_APART = 1.25, 2  # ratios of σ


def shared_strength(jobs: Sequence[Job]) -> Flags:
    """The flags to change in every job. Up-to-date jobs count too, so a resumed run agrees."""
    flags = jobs[0].flags
    for rival in ("n_segments", "add_noise"):
        if flags.get(rival) is not None:
            raise UsageError(f"give only one of --same-lambda and --{rival.replace('_', '-')}")
    if flags["lam"] != "auto" or flags["scale"] is not None:
        return {}
    if any(is_stream(job.input) for job in jobs):
        raise UsageError("--same-lambda reads inputs twice, so it cannot take a pipe")
    samples = _sample_series(jobs)
    if not samples:
        return {}
    kinds = {frames[0][0].ndim: name for name, frames in samples.items()}
    if len(kinds) > 1:
        raise UsageError(
            f"--same-lambda needs inputs of one kind, and {' and '.join(kinds.values())} differ "
            "in their number of axes; pick one kind with --glob"
        )
    frames = list(chain(*samples.values()))
    channels = mode(frame[0].channels for frame in frames)
    frames = [frame for frame in frames if frame[0].channels == channels]
    with collect_warnings() as warnings:
        if flags["sigma"] is None and frames[0][0].fidelity == "l2":
            frames = _with_typical_noise(frames)
        threads = solver_options(threads=flags["threads"]).threads
        choice = choose_lambda(list(chain(*frames)), flags["sigma"], flags["rule"], threads)
    for warning in warnings:
        show_warning(f"--same-lambda: {warning}")
    return {"lam": choice.lam, "sigma": choice.sigma, "rule": "sure"}


def _sample_series(jobs: Sequence[Job]) -> dict[str, list[Frame]]:
    """From each stretch of the series, the first input that can be read."""
    stretches = min(len(jobs), _INPUTS_SAMPLED)
    samples = {}
    for k in range(stretches):
        for job in jobs[k * len(jobs) // stretches : (k + 1) * len(jobs) // stretches]:
            # An input's faults and warnings are told when its turn comes.
            with suppress(TvcliError, MemoryError, OSError), collect_warnings():
                frames = _sample(job, _PARTS_SAMPLED // stretches, _PIXELS_KEPT // stretches)
                if frames:
                    samples[job.name] = frames
                    break
    return samples


def _sample(job: Job, most_parts: int, pixels: int) -> list[Frame]:
    reading, output = job.options(ReadOptions), job.flags["output"]
    with scratch_beside(scratch_site(output)) as scratch:
        store = open_input(job.input, reading, os.path.join(scratch, "input"))
        stored = None
        if isinstance(store, Store) and store.obstacle is None:
            document = StoredDocument(store, reading)
            if sum(part.values.size for part in document.parts) > pixels:
                stored = document
                os.makedirs(scratch)
                store.unpack()
        parts = _spread((stored or job.read()).parts, most_parts)
        frames = []
        for part in parts:
            keywords, kept = job.model_keywords(part), pixels // len(parts)
            with suppress(InputError):  # a blank part
                if stored:
                    frames.append(crops_of(stored.samples_of(part), Model(keywords, None), kept))
                    continue
                problem = pose(part.values, **keywords).problem
                # A signal stays whole, since --rule steps would take the seams for jumps.
                frames.append([problem if problem.ndim == 1 else mosaic(problem, kept)])
    return list(filter(None, frames))


def _with_typical_noise(frames: list[Frame]) -> list[Frame]:
    """The rules assume one σ: a much noisier frame would pass for detail, and drag λ down."""
    with collect_warnings():
        sigmas = [estimate_sigma(frame)[0] for frame in frames]
    noisy = sorted(sigma for sigma in sigmas if sigma > 0)
    if not noisy:
        return frames
    typical = noisy[len(noisy) // 2]
    if noisy[-1] > _FAR_APART * noisy[0]:
        warn(f"σ ranges from {noisy[0]:.3g} to {noisy[-1]:.3g}, and λ suits only the middle")
    return [
        frame
        for frame, sigma in zip(frames, sigmas, strict=True)
        if typical / _ALIKE <= sigma <= typical * _ALIKE
    ]


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    kept = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * kept)] for k in range(kept)]
