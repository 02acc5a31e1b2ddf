"""Total-variation denoising of signals and images: automatic, certified and fast.

The names in `__all__` are the public interface; the subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tvcli.api.compare import compare
    from tvcli.api.comparison import Comparison
    from tvcli.api.denoise import denoise
    from tvcli.api.path import Path, path
    from tvcli.api.scales import Signature, scales
    from tvcli.errors import InputError, TvcliError, TvcliWarning, UsageError
    from tvcli.model.result import Result

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "InputError",
    "Path",
    "Result",
    "Signature",
    "TvcliError",
    "TvcliWarning",
    "UsageError",
    "compare",
    "denoise",
    "path",
    "scales",
]

# Imported on first use, so that `tvcli --help` loads no NumPy.
_HOMES = {
    "api.denoise": ("denoise",),
    "api.path": ("path", "Path"),
    "api.scales": ("scales", "Signature"),
    "api.compare": ("compare",),
    "api.comparison": ("Comparison",),
    "model.result": ("Result",),
    "errors": ("InputError", "TvcliError", "TvcliWarning", "UsageError"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"tvcli.{home}"), name)
    raise AttributeError(f"module 'tvcli' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
