"""HTML building blocks. Every text passes through `escape` here."""

import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from hpfcli.report.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COVERAGE_STARTS = "This covers"
_NOTHING_FROM_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def paragraph(text: str, quiet: bool = True) -> str:
    return ('<p class="quiet">' if quiet else "<p>") + f"{escape(text)}</p>"


def verdict(kind: str, text: str, topic: str) -> str:
    """`kind` is pass, fail, warning or note. It is written out, so that colour is not needed."""
    label = f"<b>{kind.title()}<small>{escape(topic)}</small></b>"
    outcome, start, coverage = text.partition(COVERAGE_STARTS)
    small = f"<small>{escape(start + coverage)}</small>" * bool(start)
    return f'<p class="verdict {kind}">{label} <span>{escape(outcome)}{small}</span></p>'


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def statement(text: str, is_verdict: bool, notes: Sequence[str]) -> str:
    small = "".join(f"<br><small>{escape(note)}</small>" for note in notes)
    return f"<p><b>{escape(text)}</b>{small}</p>" if is_verdict else f"<p>{escape(text)}{small}</p>"


def bullets(title: str, texts: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"{heading(title)}<ul>{items}</ul>" if texts else ""


def listing(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def table(content: Table) -> str:
    def cells(tag: str, texts: Sequence[str]) -> str:
        opened = (
            f'<{tag} class="text">' if i < content.labels else f"<{tag}>" for i in range(len(texts))
        )
        return "".join(
            f"{start}{escape(text)}</{tag}>" for start, text in zip(opened, texts, strict=True)
        )

    if not content.rows:
        return paragraph(f"{content.title}: {content.note}")
    note = content.note.partition("; ")[0]  # the rest points to files that a report does not have
    rows = "".join(
        ('<tr class="fail">' if place in content.failed else "<tr>") + cells("td", row) + "</tr>"
        for place, row in enumerate(content.rows)
    )
    return (
        f'<div class="scroll"><table><caption>{escape(content.title)}</caption>'
        f"<thead><tr>{cells('th', content.columns)}</tr></thead><tbody>{rows}</tbody></table></div>"
    ) + (paragraph(note) if note else "")


def figure(name: str, drawn: "Figure", caption: str) -> str:
    from hpfcli.report.plots.style import render

    svg = render(drawn, name, "svg").decode()
    # Matplotlib numbers its groups alike in every figure, and ids must be unique on a page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = svg.replace("<svg", f'<svg role="img" aria-label="{escape(caption)}"', 1)
    return f"<figure>{svg}<figcaption>{escape(caption)}</figcaption></figure>"


def page(title: str, subtitle: str, facts: dict[str, str], sections: dict[str, list[str]]) -> bytes:
    """A section with no parts is left out."""
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    sections = {heading: parts for heading, parts in sections.items() if any(parts)}
    anchors = {heading: re.sub(r"\W+", "-", heading.lower()) for heading in sections}
    links = "".join(f'<a href="#{anchors[heading]}">{escape(heading)}</a>' for heading in sections)
    listed = "".join(
        f"<div><dt>{escape(key)}</dt><dd>{escape(text)}</dd></div>" for key, text in facts.items()
    )
    body = "\n".join(
        f'<section id="{anchors[heading]}"><h2>{escape(heading)}</h2>{"".join(parts)}</section>'
        for heading, parts in sections.items()
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FROM_OUTSIDE}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body><header><h1>{escape(title)}</h1>{paragraph(subtitle)}<dl>{listed}</dl></header>"
        f"<nav>{links}</nav>\n{body}</body></html>\n"
    ).encode()
