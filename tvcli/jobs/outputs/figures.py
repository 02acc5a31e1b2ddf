"""Writing a plot."""

import io
import os
from typing import TYPE_CHECKING, Any

from tvcli.errors import UsageError
from tvcli.files.target import is_stream, write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date in it, the same run gives the same file.
_METADATA: dict[str, dict[str, Any] | None] = {
    "png": None,
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "jpg": None,
    "jpeg": None,
}


def is_page(target: str | None) -> bool:
    """Whether it asks for the preview page."""
    return (target or "").lower().endswith((".html", ".htm"))


def check_figure_target(target: str) -> str:
    """The format that the target asks for."""
    if is_page(target):
        return "html"
    kind = os.path.splitext(target)[1].lower().lstrip(".") or ("png" if is_stream(target) else "")
    if kind not in _METADATA:
        raise UsageError(
            f"--plot {target}: the name must end in .png, .svg, .pdf or .jpg, or .html for denoise"
        )
    return kind


def write_figure(target: str, figure: "Figure") -> None:
    from tvcli.plots.style import house_style

    kind = check_figure_target(target)
    rendered = io.BytesIO()
    with house_style():
        figure.savefig(rendered, format=kind, metadata=_METADATA[kind])
    write_bytes(target, rendered.getvalue())
