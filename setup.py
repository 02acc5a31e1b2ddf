"""Builds the C kernels; everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("tvcli/kernels")

# Without contraction into fused multiply-adds, every instruction set rounds alike.
UNIX_FLAGS = [
    "-std=c11",
    "-Wall",
    "-Wextra",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-wrapv",
    "-fvisibility=hidden",
]
GIVEN_FLAGS = os.environ.get("CFLAGS", "").split()
IS_SANITIZED = any(flag.startswith("-fsanitize") for flag in GIVEN_FLAGS)


class BuildKernels(build_ext):
    def run(self) -> None:
        super().run()
        if not (self.inplace or IS_SANITIZED):
            # In the clone, Python imports this folder and not the installed copy.
            self.copy_extensions_to_source()

    def build_extension(self, ext: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        # Only -O3 vectorises the loops, but under a sanitiser it takes minutes to compile.
        level = ["-O1"] if IS_SANITIZED else ["-O0" if "-O0" in GIVEN_FLAGS else "-O3", "-g0"]
        ext.extra_compile_args = ["/std:c11", "/O2"] if is_msvc else [*UNIX_FLAGS, *level]
        super().build_extension(ext)


def extension(bridge: Path) -> Extension:
    """The module `_NAME`: `bridge/NAME.c` over the plain C in `c/NAME/`."""
    plain = KERNELS / "c" / bridge.stem
    return Extension(
        f"tvcli.kernels._{bridge.stem}",
        sources=[file.as_posix() for file in (bridge, *sorted(plain.glob("*.c")))],
        depends=[file.as_posix() for file in (KERNELS / "bridge/loans.h", *plain.glob("*.h"))],
        include_dirs=[plain.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
    )


setup(
    ext_modules=[extension(bridge) for bridge in sorted(KERNELS.glob("bridge/*.c"))],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
