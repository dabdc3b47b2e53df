"""Pieces of HTML for notebooks. Every value is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from ._values import Caveat

MAX_CELL_CHARACTERS = 80


def cell(value: object) -> str:
    text = "" if value is None else str(value)
    return escape(text if len(text) <= MAX_CELL_CHARACTERS else text[:MAX_CELL_CHARACTERS] + "…")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{cell(heading)}</th>" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{cell(value)}</td>" for value in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def sentences(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def small(text: str) -> str:
    return f"<p><small>{escape(text)}</small></p>"


def warnings(caveats: Iterable[Caveat]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(caveat.message)}</p>" for caveat in caveats)
