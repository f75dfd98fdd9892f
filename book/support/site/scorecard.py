"""The scorecard, gathered from the claims and the figures' names in the chapters as built.

Three directives place it: `tally` (counts for each paper), `scorecard` (every claim) and
`paper-figures` (where each figure of the papers is). `_config.yml` lists the papers.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape, unescape
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from ..claims import BADGES, Claim, badge
from ..verdicts import REPRODUCED

logger = logging.getLogger(__name__)


@dataclass
class Chapter:
    """What a paper's chapter holds. Figures are keyed by the paper's label, such as "1bc"."""

    claims: list[Claim] = field(default_factory=list)
    drawn: dict[str, str] = field(default_factory=dict)  # the figure's name
    not_made: dict[str, str] = field(default_factory=dict)  # the reason


class Placeholder(nodes.General, nodes.Element):
    """Marks the place of a table until every chapter has been read."""


class _Table(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        _pages_with_tables(self.env).add(self.env.docname)
        if self.name != "scorecard":
            return [Placeholder(table=self.name)]
        sections: list[nodes.Node] = []
        for page, paper in self.config.book_papers.items():
            title = nodes.title(text=paper["title"])
            table = Placeholder(table=self.name, page=page)
            sections.append(nodes.section("", title, table, ids=[_anchor(page)]))
        return sections


def _chapters(env: BuildEnvironment) -> dict[str, Chapter]:
    return vars(env).setdefault("book_chapters", {})  # Sphinx keeps env between builds


def _pages_with_tables(env: BuildEnvironment) -> set[str]:
    return vars(env).setdefault("book_pages_with_tables", set())


def _anchor(page: str) -> str:
    return page.rpartition("/")[2].replace("_", "-")


def _labelled(figures: dict[str, str], number: int) -> dict[str, str]:
    return {label: text for label, text in figures.items() if re.match(rf"{number}(?!\d)", label)}


def _read_chapter(app: Sphinx, doctree: nodes.document) -> None:
    page = app.env.docname
    if page not in app.config.book_papers:
        return
    html = "".join(node.astext() for node in doctree.findall(nodes.raw))

    def records(kind: str) -> list[Any]:
        return [json.loads(unescape(text)) for text in re.findall(f' data-{kind}="([^"]*)"', html)]

    names = [name for figure in doctree.findall(nodes.figure) for name in figure["ids"]]
    chapter = _chapters(app.env)[page] = Chapter(
        claims=[Claim(**record) for record in records("claim")],
        drawn={name.removeprefix(f"fig-{_anchor(page)}-"): name for name in names},
        not_made=dict(records("unmade")),
    )
    for figure in sorted({claim.figure for claim in chapter.claims} - {"", *names}):
        logger.warning(f"A claim links to {figure}, which is not on its page.", location=page)
    for number in app.config.book_papers[page]["figures"]:
        if not _labelled(chapter.drawn | chapter.not_made, number):
            name = f"fig-{_anchor(page)}-{number}"
            logger.warning(f"No figure is named {name}, and no not_made() says why.", location=page)


def _html_table(kind: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML. Each carries its heading, which shows when a phone stacks the row."""
    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    body = "".join(
        "<tr>"
        + "".join(f'<td data-heading="{name}">{cell}</td>' for name, cell in zip(headings, row))
        + "</tr>"
        for row in rows
    )
    return (
        f'<table class="book-table book-{kind} tex2jax_ignore">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


@dataclass
class _Tables:
    """The HTML of each table, with links that work from the page `here`."""

    app: Sphinx
    here: str

    def link(self, page: str, anchor: str, text: str) -> str:
        target = self.app.builder.get_relative_uri(self.here, page)
        return f'<a href="{target}#{escape(anchor)}">{escape(text)}</a>'

    def papers(self) -> list[tuple[str, dict[str, Any], Chapter]]:
        chapters, papers = _chapters(self.app.env), self.app.config.book_papers
        return [(page, paper, chapters[page]) for page, paper in papers.items() if page in chapters]

    def tally(self) -> str:
        rows = [
            (self.link(page, "", paper["title"]), _counts(chapter.claims))
            for page, paper, chapter in self.papers()
        ]
        everything = [claim for _, _, chapter in self.papers() for claim in chapter.claims]
        rows.append((f"<strong>All {len(everything)} claims</strong>", _counts(everything)))
        cells = "".join(f"<div>{title}</div><div>{counts}</div>" for title, counts in rows)
        return f'<div class="book-tally">{cells}</div>'

    def claims(self, page: str) -> str:
        claims = _chapters(self.app.env).get(page, Chapter()).claims
        rows = []
        for number, claim in enumerate(claims, start=1):
            links = [escape(claim.where), self.link(page, f"claim-{number}", "details")]
            links += [self.link(page, claim.figure, "figure")] if claim.figure else []
            says = f"{escape(claim.says)} <small>{' · '.join(links)}</small>"
            remarks = "".join(
                f"<small><strong>{label}:</strong> {escape(text)}</small>"
                for label, text in claim.details()
                if label not in ("Paper", "Here", "Rule")
            )
            paper, ours = (
                text and f"<span>{escape(text)}</span>" for text in (claim.paper, claim.ours)
            )
            rows.append((says, paper, ours + remarks, claim.badge()))
        table = _html_table("claims", ("Claim", "Paper", "Here", "Verdict"), rows)
        return f"<p>{_counts(claims)}</p>{table}"

    def figures(self) -> str:
        rows = []
        for page, paper, chapter in self.papers():
            for number, subject in paper["figures"].items():
                places = ", ".join(
                    self.link(page, name, "Figure " + label.replace("-", " "))
                    for label, name in _labelled(chapter.drawn, number).items()
                )
                places += "".join(
                    f"<small>Figure {escape(label)} is not redrawn. {escape(reason)}</small>"
                    for label, reason in _labelled(chapter.not_made, number).items()
                )
                rows.append((f"{escape(paper['title'])}, figure {number}", escape(subject), places))
        return _html_table("figures", ("Figure", "Subject", "In this book"), rows)


def _counts(claims: list[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    badges = [badge(verdict, counts[verdict]) for verdict in BADGES if counts[verdict]]
    if fitted := sum(claim.verdict == REPRODUCED and bool(claim.reading) for claim in claims):
        badges[0] += f" <small>({fitted} on our reading)</small>"
    return " ".join(badges)


def _fill_tables(app: Sphinx, doctree: nodes.document, page: str) -> None:
    tables = _Tables(app, page)
    for node in list(doctree.findall(Placeholder)):
        if node["table"] == "scorecard":
            html = tables.claims(node["page"])
        else:
            html = tables.tally() if node["table"] == "tally" else tables.figures()
        node.replace_self(nodes.raw("", html, format="html"))

    cards = (node for node in doctree.findall(nodes.raw) if ' data-claim="' in node.astext())
    for number, card in enumerate(list(cards), start=1):
        card[0] = nodes.Text(f'<div id="claim-{number}">{card.astext()}</div>')


def setup(app: Sphinx) -> None:
    app.add_config_value("book_papers", {}, "env")
    for name in "tally", "scorecard", "paper-figures":
        app.add_directive(name, _Table)
    app.connect("doctree-read", _read_chapter)
    # Any chapter may have changed, so these pages are written on every build.
    app.connect("env-updated", lambda app, env: sorted(_pages_with_tables(env) & env.found_docs))
    app.connect("doctree-resolved", _fill_tables)
