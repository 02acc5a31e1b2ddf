"""From the command line's inputs to jobs, each with its outputs named and checked."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tvcli.errors import InputError, OutputError, UsageError
from tvcli.files import folders
from tvcli.files.images import IMAGE_SUFFIXES
from tvcli.files.images.formats import DICOM, EACH_SLICE, ZARR_SUFFIX
from tvcli.files.options import STANDARD_STREAM
from tvcli.files.series import for_series, series_at
from tvcli.files.slice_names import images_in, slice_targets
from tvcli.files.target import check_writable, is_standard_output, is_store, is_stream, make_folder
from tvcli.jobs.job import Job
from tvcli.jobs.running.inputs import Input, find_inputs
from tvcli.jobs.settings import Batch
from tvcli.methods import registry

PLACEHOLDER = "{name}"

# `--save-dir` gets TIFF instead, since these would add a loss of their own.
_LOSSY_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".avif")


@dataclass(frozen=True)
class Plan:
    batch: Batch
    template: Job
    """What every job is told, with {name} still in the names of its files."""
    is_batch: bool
    jobs: Sequence[Job] = ()
    unrelated: int = 0
    """How many files in the folders are not inputs."""

    def main_output(self, job: Job) -> str:
        """Of a volume that is written slice by slice, the first slice."""
        output = job.targets.output or STANDARD_STREAM
        return (slice_targets(output, _slices_of(job)[:1]) or [output])[0]

    def targets(self, job: Job) -> list[str]:
        named = job.targets.named().values()
        files = [file for target in named for file in _files_of(job, target)]
        return files if job.targets.output else [STANDARD_STREAM, *files]

    def sources(self, job: Job) -> list[str]:
        folder = job.input if os.path.isdir(job.input) else os.path.dirname(job.input)
        files = [os.path.join(folder, name) for name in _slices_of(job)] or [job.input]
        for path in job.further_inputs:
            names = images_in(path) if folders.is_folder(path) else ()
            files += [os.path.join(path, name) for name in names] or [path]
        return files

    def outputs(self) -> Iterator[tuple[Job | None, str]]:
        """Every file that the run may write, and for which job."""
        for job in self.jobs:
            for target in (*self.targets(job), *_saved_results(job)):
                yield job, target
        if self.batch.report:
            yield None, self.batch.report

    def is_up_to_date(self, job: Job) -> bool:
        sources, targets = self.sources(job), self.targets(job)
        if any(map(is_stream, (*sources, *targets))):
            return False
        try:
            written = min(os.stat(target).st_mtime_ns for target in targets)
            return written >= max(map(folders.last_change, sources))
        except OSError:
            return False

    def output_folders(self) -> list[str]:
        """Those under which tvcli names the files; they are created as needed."""
        templates = filter(_is_template, self.template.targets.named().values())
        found = [os.path.dirname(template.partition(PLACEHOLDER)[0]) for template in templates]
        return [folder for folder in (self.batch.out_dir, *found) if folder]

    def prepare(self) -> None:
        """Create the output folders, and refuse what would fail for every input."""
        for folder in self.output_folders():
            make_folder(folder)
            if not os.access(folder, os.W_OK):
                raise OutputError(f"cannot write in {folder}: permission denied")
        for target in (*self.template.targets.named().values(), self.batch.report):
            if target and not _is_template(target):
                check_writable(target)


def make_plan(batch: Batch, template: Job) -> Plan:
    """It changes nothing on disk."""
    inputs = batch.inputs
    is_batch = len(inputs) > 1 or (inputs[0] != STANDARD_STREAM and folders.is_folder(inputs[0]))
    plan = Plan(batch, template, is_batch)
    written = filter(None, (*plan.output_folders(), template.race.save_dir))
    found, unrelated = find_inputs(batch, template.reading, set(map(os.path.realpath, written)))
    if len(found) == 1 and found[0].slices:
        plan = replace(plan, is_batch=False)
    _check_naming(plan)
    jobs = [_job(plan, one) for one in found]
    if not jobs:
        wanted = "match --glob" if batch.glob else "are tables or images"
        hint = "" if batch.recursive else "; --recursive looks in subfolders"
        raise InputError(f"{', '.join(inputs)}: no files there {wanted}{hint}")
    plan = replace(plan, jobs=jobs, unrelated=unrelated)
    _check_distinct(plan)
    _check_inputs_are_spared(plan)
    return plan


def saved_name(job: Job, method: str) -> str:
    """Where `compare --save-dir` puts that method's result."""
    stem, suffix = _split_name(job.input)
    if _slices_of(job):
        return os.path.join(job.race.save_dir or "", f"{stem}-{method}", EACH_SLICE)
    suffix = ".tif" if suffix.lower() in _LOSSY_SUFFIXES else suffix.removesuffix(".gz")
    return os.path.join(job.race.save_dir or "", f"{stem}-{method}{suffix}")


def _saved_results(job: Job) -> list[str]:
    if not job.race.save_dir:
        return []
    methods = job.race.methods
    if not methods or registry.AUTO in methods:
        methods = tuple(method.name for method in registry.METHODS)
    return [file for method in set(methods) for file in _files_of(job, saved_name(job, method))]


def _files_of(job: Job, target: str) -> list[str]:
    return slice_targets(target, _slices_of(job)) or [target]


def _slices_of(job: Job) -> tuple[str, ...]:
    series = series_at(job.input, job.reading)
    return series.names if series else job.slices


def _split_name(path: str) -> tuple[str, str]:
    """An input's stem, and the suffix of its format."""
    if path == STANDARD_STREAM:
        return "input", ""
    name = os.path.basename(os.path.abspath(path))
    if folders.is_folder(path):
        return name, ""
    if is_store(path) and not name.lower().endswith(ZARR_SUFFIX):
        return name, ZARR_SUFFIX  # an array in a group has no suffix
    stem, suffix = folders.split_suffix(name)
    if suffix and suffix.lower() not in IMAGE_SUFFIXES and folders.is_dicom(path):
        return name, DICOM.suffixes[0]  # named after its UID, whose last part is no suffix
    return stem, suffix


def _is_template(target: str | None) -> bool:
    return target is not None and PLACEHOLDER in target


def _check_naming(plan: Plan) -> None:
    batch, job = plan.batch, plan.template
    if job.targets.output and batch.out_dir:
        raise UsageError("give only one of -o and --out-dir")
    if _is_template(batch.report):
        raise UsageError(f"--report is one file for all the inputs; leave out {PLACEHOLDER}")
    is_named = batch.out_dir or any(map(_is_template, job.targets.named().values()))
    if STANDARD_STREAM in batch.inputs and (is_named or plan.is_batch):
        raise UsageError("standard input has no name to give an output; use it alone, with -o FILE")
    if not plan.is_batch:
        return
    if not batch.out_dir and not _is_template(job.targets.output):
        if len(batch.inputs) == 2 and not os.path.exists(second := batch.inputs[1]):
            raise UsageError(f"there is no input {second}; if it is the output, put -o before it")
        raise UsageError("a folder or several inputs need --out-dir DIR, for their outputs")
    for flag, target in job.targets.named().items():
        if not _is_template(target):
            example = folders.split_suffix(target)[1]
            raise UsageError(
                f"--{flag} needs a file for each input: put {PLACEHOLDER} in it, "
                f"as in --{flag} '{flag}/{PLACEHOLDER}{example}'"
            )


def _job(plan: Plan, given: Input) -> Job:
    stem, own_suffix = _split_name(given.path)
    parent = os.path.dirname(given.below) if given.slices else given.below
    stem = os.path.join(parent, f"{stem}-{given.series}" if given.series else stem)
    job = replace(plan.template, input=given.path, slices=given.slices)
    if given.series is not None:
        # Beside other series it goes by its first file, so that reports tell them apart.
        name = os.path.join(given.path, given.slices[0]) if given.series else given.path
        reading = for_series(job.reading, name, given.path, given.slices)
        job = replace(job, input=name, slices=(), reading=reading)
    job = job.renamed(lambda name: name.replace(PLACEHOLDER, stem))
    if out_dir := plan.batch.out_dir:
        name = stem + (folders.output_suffix(own_suffix) if job.command == "denoise" else ".csv")
        if given.slices and job.command == "denoise":
            name = os.path.join(given.below, EACH_SLICE)
        job = replace(job, targets=replace(job.targets, output=os.path.join(out_dir, name)))
    return job.saving_under(lambda folder: os.path.join(folder, parent)) if parent else job


def _check_distinct(plan: Plan) -> None:
    if sum(is_standard_output(target) for _, target in plan.outputs()) > 1:
        raise UsageError("only one output can go to standard output; name the others, as with -o")
    owners: dict[str, Job | None] = {}
    for job, target in plan.outputs():
        if is_stream(target):
            continue
        if (place := os.path.realpath(target)) in owners:
            other = owners[place]
            if job is None or other is None or other is job:
                raise UsageError(f"two outputs would both be written to {target}")
            raise UsageError(
                f"{other.name} and {job.name} would both be written to {target}; "
                "rename one, or run them apart"
            )
        owners[place] = job


def _check_inputs_are_spared(plan: Plan) -> None:
    sources = {source for job in plan.jobs for source in plan.sources(job)}
    places = {os.path.realpath(source) for source in sources - {STANDARD_STREAM}}
    identities = {_identity(0 if source == STANDARD_STREAM else source) for source in sources}
    identities.discard(None)
    holders = {folder for place in places for folder in _folders_above(place)}
    stores = set(filter(os.path.isdir, places))
    for job, target in plan.outputs():
        if is_stream(target):
            continue
        place = os.path.realpath(target)
        if place in places or _identity(target) in identities:
            clash = "is an input"
        elif any(not folders.is_folder(above) for above in stores & set(_folders_above(place))):
            clash = "is inside an input"
        elif place in holders and not folders.is_folder(place):
            clash = "holds an input"
        else:
            continue
        remedy = "another --out-dir" if plan.batch.out_dir else "a new name"
        if job and target in _saved_results(job):
            remedy = "another --save-dir"
        elif plan.is_batch and not plan.batch.out_dir:
            remedy = "another folder, or leave earlier outputs out with --glob"
        raise OutputError(f"{target} {clash}, and tvcli never replaces one; pick {remedy}")


def _identity(file: str | int) -> tuple[int, int] | None:
    """The same for a file's hard links, and for its other spellings where case is ignored."""
    with suppress(OSError):
        status = os.stat(file)
        return status.st_dev, status.st_ino
    return None


def _folders_above(place: str) -> Iterator[str]:
    while (parent := os.path.dirname(place)) != place:
        yield (place := parent)
