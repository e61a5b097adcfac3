"""The small HTML tables with which results show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], notes: Sequence[str] = ()
) -> str:
    """A titled table. All of it is text: nothing is read as markup or as TeX."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f'<table style="margin: 4px 0"><thead>{line("th", headings)}</thead>'
        f"<tbody>{body}</tbody></table>"
        + "".join(f"<div>{escape(note)}</div>" for note in notes)
        + "</div>"
    )
