"""The library's notices in the page's words: they name arguments, and the page has controls."""

from typing import Any

from dlra_app.core.status import Status
from dlra_app.display.notices import Notice

ENDINGS: dict[str, str] = {Status.DIVERGED: "blew up", Status.UNCONVERGED: "broke off"}

_CONTROLS = {
    "tol": "τ",
    "local_tol": "Step control",
    "dt": "Δt",
    "t_end": "End time",
    "start_rank": "Start rank",
    "max_rank": "Max rank",
    "max_growth": "Max growth",
    "epsilon": "ε",
    "cull": "δ",
    "oversampling": "p",
    "batch": "Batch",
}
# The kinds of notice for which the page has a template of its own.
_TEMPLATES = {
    "setting": "{name} = {value}",
    "for scripts": "",
    "no stable step": "type a Δt on Set-up",
    "outgrown": "the solution grew to more than {factor:,.10g} times its start and its source",
    "exception": "{cause}",
}


def in_page_words(text: str) -> str:
    """A notice as the page puts it. Any other text, such as a lane's name, stays as it is.

    >>> in_page_words("my dt: " + Notice("raise {max_rank}, or try a smaller {dt}"))
    'my dt: raise Max rank, or try a smaller Δt'
    """
    if not isinstance(text, Notice):
        return text
    if text.kind == "argument":
        return _CONTROLS.get(text, text.values["name"])
    values: dict[str, Any] = {key: in_page_words(value) for key, value in text.values.items()}
    return _TEMPLATES.get(text.kind, text.template).format_map(values)
