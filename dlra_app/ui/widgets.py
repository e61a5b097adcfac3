"""Widgets in the dashboard's one style, each with its tooltip."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param

from dlra_app.ui.components import PlainText

_COMPACT = """
.bk-input { min-height: 28px; height: 28px; padding-block: 0; font-size: 13px; }
.bk-btn { min-height: 28px; padding-block: 3px; font-size: 13px; }
.bk-btn.bk-btn-default { color: inherit; background: white; border: 1px solid #c3cad3; }
.bk-btn.bk-btn-primary { background: #0072b2; }
.bk-btn:focus-visible { outline: 2px solid #0072b2; outline-offset: 1px; }
"""
STYLE: dict[str, Any] = {"stylesheets": [_COMPACT], "margin": (2, 10, 2, 0)}


class _Explained(param.Parameterized):
    """Has the browser's own tooltip. Bokeh's is a box on the page, which covers other controls."""

    html_attributes = param.Dict()  # Panel hands it to Bokeh's model

    def __init__(self, *items: Any, tooltip: str, **params: Any) -> None:
        super().__init__(*items, html_attributes={"title": tooltip}, **params)


class _Button(_Explained, pn.widgets.Button):
    pass


class _Select(_Explained, pn.widgets.Select):
    pass


class _ExplainedRow(_Explained, pn.Row):
    pass


def with_tooltip(widget: Any, tooltip: str) -> pn.Row:
    """Any widget, with a tooltip."""
    stretches = widget.sizing_mode == "stretch_width"
    return _ExplainedRow(
        widget,
        tooltip=tooltip,
        margin=(0, 0 if stretches else 14, 0, 0),
        align="end",
        sizing_mode="stretch_width" if stretches else None,
    )


def button(
    label: str, tooltip: str, action: Callable[[], object], **params: Any
) -> pn.widgets.Button:
    """A button that calls `action`."""
    return _Button(
        label=label, tooltip=tooltip, on_click=lambda _: action(), align="end", **STYLE, **params
    )


def select(label: str, tooltip: str, options: Any, **params: Any) -> pn.widgets.Select:
    """A drop-down list."""
    return _Select(label=label, tooltip=tooltip, options=options, **STYLE, **params)


# Without the style sheet, Panel would add up the widths in a row, although the row wraps.
_FULL_WIDTH: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "margin": 0,
    "stylesheets": [":host { min-width: 0 !important; }"],
}


def row(*items: Any) -> pn.Row:
    """Items side by side across the whole width, and on further lines where it is too narrow."""
    return pn.Row(*items, **_FULL_WIDTH, styles={"flex-wrap": "wrap"})


def column(*items: Any, **params: Any) -> pn.Column:
    """Items one above the other, across the whole width."""
    return pn.Column(*items, **{**_FULL_WIDTH, **params})


def heading(text: str, **params: Any) -> "Text":
    """The title of a part of a tab or a place."""
    return Text(text, content={"is_heading": True}, **params)


class Text(PlainText):
    """Plain text that is hidden while it is empty."""

    def __init__(self, text: str = "", **params: Any) -> None:
        super().__init__(**{"margin": (4, 0), **params})
        self.say(text)

    def say(self, text: str) -> None:
        """Show this text as it is."""
        self.param.update(content=self.content | {"text": text}, visible=bool(text))


class Switch(pn.widgets.CheckBoxGroup):
    """A box to tick. Bokeh's single checkbox has no label for a screen reader; its group has."""

    def __init__(self, label: str, **params: Any) -> None:
        super().__init__(options=[label], margin=(4, 2, 4, 0), align="center", **params)

    @property
    def ticked(self) -> bool:
        """Whether the box is ticked."""
        return bool(self.value)

    @ticked.setter
    def ticked(self, ticked: bool) -> None:
        self.value = list(self.options) if ticked else []
