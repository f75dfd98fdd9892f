"""The record of a paper's claim. A chapter shows it, and the scorecard finds it in the page."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

from .downloads import missing_among
from .outputs import panel, show, unmarked
from .settings import building_html
from .verdicts import DIFFERS, NOT_TESTED, REPRODUCED, UNDECIDED, Verdict, not_tested

#: A sign and a colour for each verdict. White text is legible on each colour.
BADGES = {
    REPRODUCED: ("✓", "#00704F"),
    DIFFERS: ("✗", "#B34700"),
    UNDECIDED: ("?", "#0067A3"),
    NOT_TESTED: ("–", "#666666"),
}


@dataclass(frozen=True)
class Claim:
    """A claim as the scorecard reads it. `claim` describes the fields."""

    where: str
    says: str
    paper: str
    ours: str
    verdict: str
    rule: str
    note: str
    reading: str
    figure: str

    def details(self) -> list[tuple[str, str]]:
        """The labelled lines under the claim, without the empty ones."""
        lines = [
            ("Paper", self.paper),
            ("Here", self.ours),
            ("Why not" if self.verdict == NOT_TESTED else "Rule", self.rule),
            ("Our reading", self.reading),
            ("Note", self.note),
        ]
        return [(label, text) for label, text in lines if text]

    def badge(self) -> str:
        """The verdict in HTML, with a flag if it rests on a reading chosen because it fits."""
        flagged = self.reading and self.verdict != NOT_TESTED
        return badge(self.verdict) + (" <small><em>on our reading</em></small>" if flagged else "")


def badge(verdict: str, count: int | None = None) -> str:
    """A verdict, or how many claims have it, as a coloured label in HTML."""
    sign, colour = BADGES[verdict]
    text = verdict if count is None else f"{verdict}: {count}"
    return (
        f'<span style="background:{colour};color:#fff;border-radius:1em;padding:.1em .7em;'
        'font-size:.85em;font-weight:600;white-space:nowrap">'
        f'<span aria-hidden="true">{sign} </span>{text}</span>'
    )


def claim(
    where: str,
    says: str,
    *,
    verdict: Verdict | Callable[[], Verdict],
    paper: str = "",
    ours: str | Callable[[], str] = "",
    figure: str = "",
    note: str | Callable[[], str] = "",
    reading: str = "",
    needs: Any = (),
) -> None:
    """Show a claim of the chapter's paper and its verdict. All text is plain text.

    Parameters
    ----------
    where
        The place in the paper, such as "Fig. 1b" or "§4.2".
    says
        What the paper claims.
    verdict
        From `holds`, `within`, `between`, `all_of` or `not_tested`.
    paper, ours
        The paper's value, and what was computed here.
    figure
        The name of the figure on this page that shows it.
    note
        The reason for the verdict. A claim that differs must have one.
    reading
        If the claim holds only under a reading that we chose because it fits: that reading.
    needs
        Data from `optional`, or a tuple of such. If any is missing the claim is not tested. Give
        `verdict`, `ours` and `note` as lambdas, which are called only if the data is there.
    """
    missing = missing_among(*(needs if isinstance(needs, tuple) else (needs,)))
    if missing:
        verdict, ours, note = not_tested(f"the data could not be downloaded: {missing}"), "", ""
    verdict = verdict() if callable(verdict) else verdict
    ours = ours() if callable(ours) else ours
    note = note() if callable(note) else note
    if not isinstance(verdict, Verdict):
        raise TypeError("verdict must be computed, by holds, within, between or all_of.")
    if verdict.name != NOT_TESTED and not ours:
        raise ValueError("A tested claim needs ours, which says what was computed.")

    marked = Claim(where, says, paper, ours, verdict.name, verdict.rule, note, reading, figure)
    lines = [f"{verdict.name.upper()}: {says} ({where})"]
    lines += [f"  {label}: {text}" for label, text in marked.details()]
    record = Claim(**{field: unmarked(text) for field, text in asdict(marked).items()})
    show("claim", "\n".join(lines), {"text/html": _card(record)}, data_missing=bool(missing))


def not_made(figure: str, reason: str) -> None:
    """Say why a figure of the paper, such as "3b", is not in the book. The scorecard lists it."""
    content = f"<strong>Figure {escape(figure)} is not redrawn here.</strong> {escape(reason)}"
    html = panel(content, BADGES[NOT_TESTED][1], unmade=json.dumps([figure, reason]))
    show("unmade", f"Figure {figure} is not redrawn here. {reason}", {"text/html": html})


def _card(record: Claim) -> str:
    where = escape(record.where)
    if record.figure and building_html():  # JupyterLab has no anchors for figures
        where += f' · <a href="#{escape(record.figure)}">see the figure</a>'
    details = "".join(
        f'<div style="font-size:.92em"><strong>{label}:</strong> {escape(text)}</div>'
        for label, text in record.details()
    )
    content = (
        f"<div>{record.badge()} <small>· {where}</small></div>"
        f'<div style="font-weight:600;margin:.25em 0">{escape(record.says)}</div>{details}'
    )
    return panel(content, BADGES[record.verdict][1], claim=json.dumps(asdict(record)))
