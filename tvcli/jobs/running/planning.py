"""From the command line's inputs to jobs, each with its outputs named and checked."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tvcli.errors import InputError, OutputError, UsageError
from tvcli.files import folders
from tvcli.files.images.formats import ZARR_SUFFIX
from tvcli.files.options import STANDARD_STREAM
from tvcli.files.slice_names import EACH_SLICE, images_in, slice_targets
from tvcli.files.target import check_writable, is_standard_output, is_store, is_stream, make_folder
from tvcli.jobs.job import Flags, Job, is_blur_file
from tvcli.jobs.running.inputs import Input, find_inputs
from tvcli.methods import registry

PLACEHOLDER = "{name}"

# `--save-dir` gets TIFF instead, since these would add a loss of their own.
_LOSSY_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".gif")


@dataclass(frozen=True)
class Plan:
    flags: Flags
    writes: tuple[str, ...]
    """The flags that name a file for each input."""
    reads: tuple[str, ...]
    """The flags that name further inputs."""
    is_batch: bool
    jobs: Sequence[Job] = ()
    unrelated: int = 0
    """How many files in the folders are not inputs."""

    def main_output(self, job: Job) -> str:
        """Of a volume that is written slice by slice, the first slice."""
        output = job.flags["output"] or STANDARD_STREAM
        return (slice_targets(output, job.flags["slices"][:1]) or [output])[0]

    def targets(self, job: Job) -> list[str]:
        named = [job.flags[name] for name in self.writes if job.flags[name]]
        files = [file for target in named for file in _files_of(job, target)]
        return files if job.flags["output"] else [STANDARD_STREAM, *files]

    def sources(self, job: Job) -> list[str]:
        files = [os.path.join(job.input, name) for name in job.flags["slices"]] or [job.input]
        for path in filter(None, job.pick(*self.reads).values()):
            names = images_in(path) if folders.is_folder(path) else ()
            files += [os.path.join(path, name) for name in names] or [path]
        return files

    def outputs(self) -> Iterator[tuple[Job | None, str]]:
        """Every file that the run may write, and for which job."""
        for job in self.jobs:
            for target in (*self.targets(job), *_saved_results(job)):
                yield job, target
        if self.flags["report"]:
            yield None, self.flags["report"]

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
        templates = [self.flags[name] for name in self.writes if _is_template(self.flags[name])]
        found = [os.path.dirname(template.partition(PLACEHOLDER)[0]) for template in templates]
        return [folder for folder in (self.flags["out_dir"], *found) if folder]

    def prepare(self) -> None:
        """Create the output folders, and refuse what would fail for every input."""
        for folder in self.output_folders():
            make_folder(folder)
            if not os.access(folder, os.W_OK):
                raise OutputError(f"cannot write in {folder}: permission denied")
        for name in (*self.writes, "report"):
            if self.flags[name] and not _is_template(self.flags[name]):
                check_writable(self.flags[name])


def make_plan(
    flags: Flags, writes: Sequence[str], reads: Sequence[str], suffix: str | None
) -> Plan:
    """It changes nothing on disk."""
    inputs = flags["inputs"]
    plan = Plan(
        flags,
        writes=("output", "plot", *writes),
        reads=(*reads, "blur") if is_blur_file(flags["blur"]) else tuple(reads),
        is_batch=len(inputs) > 1 or (inputs[0] != STANDARD_STREAM and folders.is_folder(inputs[0])),
    )
    written = filter(None, (*plan.output_folders(), flags.get("save_dir")))
    found, unrelated = find_inputs(flags, set(map(os.path.realpath, written)))
    if len(found) == 1 and found[0].slices:
        plan = replace(plan, is_batch=False)
    _check_naming(plan)
    jobs = [_job(plan, one, suffix) for one in found]
    if not jobs:
        wanted = "match --glob" if flags["glob"] else "are tables or images"
        hint = "" if flags["recursive"] else "; --recursive looks in subfolders"
        raise InputError(f"{', '.join(inputs)}: no files there {wanted}{hint}")
    plan = replace(plan, jobs=jobs, unrelated=unrelated)
    _check_distinct(plan)
    _check_inputs_are_spared(plan)
    return plan


def saved_name(job: Job, method: str) -> str:
    """Where `compare --save-dir` puts that method's result."""
    stem, suffix = _split_name(job.input)
    if job.flags["slices"]:
        return os.path.join(job.flags["save_dir"], f"{stem}-{method}", EACH_SLICE)
    suffix = ".tif" if suffix.lower() in _LOSSY_SUFFIXES else suffix.removesuffix(".gz")
    return os.path.join(job.flags["save_dir"], f"{stem}-{method}{suffix}")


def _saved_results(job: Job) -> list[str]:
    if not job.flags.get("save_dir"):
        return []
    methods = job.flags["methods"]
    if not methods or registry.AUTO in methods:
        methods = [method.name for method in registry.METHODS]
    return [file for method in set(methods) for file in _files_of(job, saved_name(job, method))]


def _files_of(job: Job, target: str) -> list[str]:
    return slice_targets(target, job.flags["slices"]) or [target]


def _split_name(path: str) -> tuple[str, str]:
    """An input's stem, and the suffix of its format."""
    if path == STANDARD_STREAM:
        return "input", ""
    name = os.path.basename(os.path.abspath(path))
    if folders.is_folder(path):
        return name, ""
    if is_store(path) and not name.lower().endswith(ZARR_SUFFIX):
        return name, ZARR_SUFFIX  # an array in a group has no suffix
    return folders.split_suffix(name)


def _is_template(target: str | None) -> bool:
    return target is not None and PLACEHOLDER in target


def _check_naming(plan: Plan) -> None:
    flags = plan.flags
    if flags["output"] and flags["out_dir"]:
        raise UsageError("give only one of -o and --out-dir")
    if _is_template(flags["report"]):
        raise UsageError(f"--report is one file for all the inputs; leave out {PLACEHOLDER}")
    is_named = flags["out_dir"] or any(_is_template(flags[name]) for name in plan.writes)
    if STANDARD_STREAM in flags["inputs"] and (is_named or plan.is_batch):
        raise UsageError("standard input has no name to give an output; use it alone, with -o FILE")
    if not plan.is_batch:
        return
    if not flags["out_dir"] and not _is_template(flags["output"]):
        if len(flags["inputs"]) == 2 and not os.path.exists(second := flags["inputs"][1]):
            raise UsageError(f"there is no input {second}; if it is the output, put -o before it")
        raise UsageError("a folder or several inputs need --out-dir DIR, for their outputs")
    for name in plan.writes:
        if flags[name] and not _is_template(flags[name]):
            flag, example = name.replace("_", "-"), folders.split_suffix(flags[name])[1]
            raise UsageError(
                f"--{flag} needs a file for each input: put {PLACEHOLDER} in it, "
                f"as in --{flag} '{flag}/{PLACEHOLDER}{example}'"
            )


def _job(plan: Plan, given: Input, suffix: str | None) -> Job:
    stem, own_suffix = _split_name(given.path)
    parent = os.path.dirname(given.below) if given.slices else given.below
    stem = os.path.join(parent, stem)
    # Without the other inputs, or sending the jobs to workers would take quadratic time.
    flags = {**plan.flags, "inputs": (given.path,), "slices": given.slices}
    for flag in (*plan.writes, *plan.reads):
        if flags[flag]:
            flags[flag] = flags[flag].replace(PLACEHOLDER, stem)
    if flags["out_dir"] and given.slices and not suffix:
        flags["output"] = os.path.join(flags["out_dir"], given.below, EACH_SLICE)
    elif flags["out_dir"]:
        ending = suffix or folders.output_suffix(own_suffix)
        flags["output"] = os.path.join(flags["out_dir"], stem + ending)
    if flags.get("save_dir") and parent:
        flags["save_dir"] = os.path.join(flags["save_dir"], parent)
    return Job(given.path, flags)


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
        remedy = "another --out-dir" if plan.flags["out_dir"] else "a new name"
        if job and target in _saved_results(job):
            remedy = "another --save-dir"
        elif plan.is_batch and not plan.flags["out_dir"]:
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
