"""The command line that denoises one input again, at another strength. It loads no NumPy."""

import os
import shlex
from collections.abc import Sequence

from tvcli.files import folders
from tvcli.files.options import STANDARD_STREAM
from tvcli.files.series import series_at
from tvcli.jobs.job import Job

_STRENGTHS = {"--lambda", "--strength", "--scale", "--n-segments"}
# A repeat must not be skipped, nor replace the page or the record of the first run.
_NOT_REPEATED = {"--plot", "--report", "--update"}
_FOR_MANY = {"--out-dir", "--recursive", "--glob", "--jobs"}


def command_for(job: Job, strength: Sequence[str], needs_output: bool) -> str:
    """`strength` holds flags and their values, which replace the user's."""
    inputs, given = job.given_inputs, job.given_flags
    dropped = {*_STRENGTHS, *_NOT_REPEATED, *strength[::2]}
    flags = {name: words for name, words in given.items() if name not in dropped}
    # A shared λ and a volume of slices depend on all the inputs.
    if inputs and (job.tunings or job.slices or series_at(job.input, job.reading)):
        if not flags.keys() & {"--output", "--out-dir"} and (needs_output or len(inputs) > 1):
            flags["--out-dir"] = ["--out-dir", "denoised"]
    else:
        inputs = (job.typed or job.input,)
        flags = {name: words for name, words in flags.items() if name not in _FOR_MANY}
        flags |= _files_of(job, needs_output)
    output = flags.pop("--output", ())
    names = [name if name == STANDARD_STREAM or name[0] != "-" else f"./{name}" for name in inputs]
    others = [word for words in flags.values() for word in words]
    words = ["tvcli", "denoise", *names, *(["-o", output[1]] if output else []), *others, *strength]
    return " ".join(map(quoted, words))


def quoted(word: str) -> str:
    """For a shell. Escapes keep what would not survive being shown, copied and pasted."""
    if word.isprintable():
        return shlex.quote(word)
    plain = {byte: chr(byte) for byte in range(32, 127) if chr(byte) not in "\\'!"}
    return "$'" + "".join(plain.get(byte, f"\\{byte:03o}") for byte in os.fsencode(word)) + "'"


def _files_of(job: Job, needs_output: bool) -> dict[str, list[str]]:
    """The flags that name files, with {name} filled in."""
    files = {**job.targets.named(), "plot": None, "blur": job.model.blur_file}
    if needs_output and not job.targets.output:
        stem, suffix = folders.split_suffix(os.path.basename(os.path.abspath(job.input)))
        if job.input == STANDARD_STREAM:
            stem, suffix = "input", ""
        files["output"] = f"{stem}_tv{folders.output_suffix(suffix) or '.tif'}"
    return {f"--{flag}": [f"--{flag}", name] for flag, name in files.items() if name}
