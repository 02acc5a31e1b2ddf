"""`--same-lambda`: one tuning for each column or channel, from a sample of the inputs."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from statistics import mode

from tvcli.api.denoise import tune_for
from tvcli.batch.stored_problem import Model, StoredProblem, survey
from tvcli.errors import InputError, TvcliError, UsageError, collect_warnings, warn
from tvcli.files.scratch import scratch_beside
from tvcli.files.stores.store import Store
from tvcli.files.stores.stored_document import StoredDocument
from tvcli.files.target import is_stream
from tvcli.jobs.job import Job
from tvcli.jobs.memory_needs import open_job, scratch_site
from tvcli.jobs.running.messages import Screen
from tvcli.jobs.solving import series_key
from tvcli.model.posing import pose
from tvcli.model.problem import Problem
from tvcli.tuning.sampling import InMemory, Source, mosaics, spread
from tvcli.tuning.tuner import Tuning, tune
from tvcli.tuning.white import estimate_white

Frames = dict[str | int, list[Problem]]
"""For each column or channel, its signals or images, whole or as mosaics."""

_INPUTS_SAMPLED = 8
_PARTS_SAMPLED = 16
_PIXELS_KEPT = 1 << 21
_ALIKE, _FAR_APART = 1.25, 2  # ratios of σ


def shared_tunings(jobs: Sequence[Job], screen: Screen) -> dict[str | int, Tuning]:
    """Up-to-date jobs count too, so that a resumed run agrees."""
    if jobs[0].request.n_segments or jobs[0].race.add_noise is not None:
        rival = "--n-segments" if jobs[0].request.n_segments else "--add-noise"
        raise UsageError(f"give only one of --same-lambda and {rival}")
    if not jobs[0].request.looks_at_noise:
        return {}
    if any(is_stream(job.input) for job in jobs):
        raise UsageError("--same-lambda reads inputs twice, so it cannot take a pipe")
    pooled: Frames = defaultdict(list)
    kinds = {}
    for name, sample in _sample_series(jobs).items():
        for key, frames in sample.items():
            pooled[key] += frames
            kinds[frames[0].ndim] = name
    if len(kinds) > 1:
        raise UsageError(
            f"--same-lambda needs inputs of one kind, and {' and '.join(kinds.values())} differ "
            "in their number of axes; pick one kind with --glob"
        )
    with collect_warnings() as warnings:
        tunings = {key: _tuned(jobs[0], frames) for key, frames in pooled.items()}
    for warning in warnings:
        screen.show_warning(f"--same-lambda: {warning}")
    return tunings


def _tuned(job: Job, frames: list[Problem]) -> Tuning:
    channels = mode(frame.channels for frame in frames)
    frames = [frame for frame in frames if frame.channels == channels]
    if job.request.sigma is None and frames[0].fidelity == "l2":
        frames = _with_typical_noise(frames)
    sources = list(map(InMemory.of, frames))
    if job.command == "compare":  # which takes only λ from the series
        return tune(sources, job.request, job.recipe.options(), may_weigh=False)
    return tune_for(sources, job.request, job.recipe)


def _sample_series(jobs: Sequence[Job]) -> dict[str, Frames]:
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


def _sample(job: Job, most_parts: int, pixels: int) -> Frames:
    with scratch_beside(scratch_site(job.targets.output)) as scratch:
        store = open_job(job, os.path.join(scratch, "input"))
        stored = None
        if isinstance(store, Store) and store.obstacle is None:
            document = StoredDocument(store, job.reading)
            if sum(part.values.size for part in document.parts) > pixels:
                stored = document
                os.makedirs(scratch)
                store.unpack()
        parts, by_key = (stored or job.read()).parts, defaultdict(list)
        for part in parts:
            by_key[series_key(part, parts)].append(part)
        frames: Frames = defaultdict(list)
        for key, members in by_key.items():
            for part in (chosen := spread(members, most_parts)):
                keywords = job.model_keywords(part)
                with suppress(InputError):  # a blank part
                    source: Source
                    if stored:
                        samples = stored.samples_of(part)
                        source = StoredProblem.of(samples, survey(samples), Model(keywords, None))
                    else:
                        source = InMemory.of(pose(part.values, **keywords).problem)
                    # A signal stays whole, since --rule steps would take the seams for jumps.
                    kept = part.values.size if len(part.grid) == 1 else pixels // len(chosen)
                    frames[key] += mosaics([source], kept)
    return frames


def _with_typical_noise(frames: list[Problem]) -> list[Problem]:
    """A much noisier frame would pass for detail, and drag λ down."""
    sigmas = [estimate_white([frame]).sigma for frame in frames]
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
