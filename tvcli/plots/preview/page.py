"""Puts the page together: its markup, style and script, and the data as JSON."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any

from tvcli.plots.preview.views import View

MOST_BYTES = 9_500_000
_SCRIPTS = ("unpacking.js", "panes.js", "picture.js", "signal.js", "page.js")


@dataclass(frozen=True)
class Stop:
    """One position of the slider."""

    tick: str
    flag: str
    command: str


@dataclass(frozen=True, eq=False)
class Subject:
    views: Sequence[View]
    about: str
    facts: Sequence[Mapping[str, str]]
    """For each stop, what there is to say of its solve, by heading."""
    has_steps: bool
    is_deblurred: bool
    """Then what was removed is not meant to look like noise."""

    def records(self, share: float) -> list[dict[str, Any]]:
        common = {
            "about": self.about,
            "facts": self.facts,
            "hasSteps": self.has_steps,
            "isDeblurred": self.is_deblurred,
        }
        return [view.trimmed(share).as_record() | common for view in self.views]


def page(
    title: str, note: str, stops: Sequence[Stop], start: int, subjects: Sequence[Subject]
) -> bytes:
    """Data that would make it too large is cropped further; it is never scaled down."""
    content = {"title": title, "note": note, "start": start, "stops": list(map(vars, stops))}
    share = 1.0
    while True:
        views = [record for subject in subjects for record in subject.records(share)]
        html = _filled(content | {"views": views})
        if len(html) <= MOST_BYTES or share < 1e-3:
            return html
        share *= 0.95 * MOST_BYTES / len(html)


def _filled(content: Mapping[str, Any]) -> bytes:
    def text(name: str) -> str:
        return (files(__package__) / name).read_text(encoding="utf-8")

    def digest(code: str) -> str:
        return base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()

    style, script = text("page.css"), "\n".join(map(text, _SCRIPTS))
    # Users' text is only in here, where without "<" it cannot end the element.
    data = json.dumps(content, allow_nan=False).replace("<", "\\u003c")
    return (
        Template(text("page.html"))
        .substitute(
            style=style,
            style_digest=digest(style),
            script=script,
            script_digest=digest(script),
            data=data,
        )
        .encode()
    )
