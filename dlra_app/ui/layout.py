"""Where the parts of the page stand, at any width of a window or of a notebook's cell."""

from typing import Any

import panel as pn

from dlra_app.ui import notebook, widgets

_NARROW = "@container (width < 900px)"
_PAGE = f"""
:host {{
  display: grid !important; grid-template-columns: 252px minmax(0, 1fr);
  grid-template-rows: auto auto 1fr; grid-template-areas: "bar bar" "side race" "side tabs";
}}
{_NARROW} {{
  :host {{ grid-template-columns: minmax(0, 1fr); grid-template-areas: "bar" "race" "side" "tabs";
    grid-template-rows: auto auto auto 1fr; }}
}}
"""
_PRIMER = (
    "A lane stores its picture as a sum of a few products, each of one function across and one "
    "upwards. Their number is its rank. Click a picture to take it apart."
)


def page_layout(
    *, pickers: list[Any], history: Any, sliders: Any, race: list[Any], tabs: Any, served: bool
) -> pn.Row:
    """A bar on top, the sliders beside or below the race, and the tabs under it."""
    name = widgets.Text(
        "DLRA Explorer",
        sizing_mode=None,
        margin=0,
        styles={"font-size": "17px", "font-weight": "650", "min-width": "228px"},
        stylesheets=[f"{_NARROW} {{ :host {{ min-width: 0 !important; }} }}"],
    )
    history.styles = {"margin-left": "auto"}
    for part in (name, *pickers, history):
        part.param.update(align="center", styles=part.styles | {"max-width": "100%"})
    bar = widgets.row(name, *pickers, history)
    bar.styles |= _area("bar", "8px 16px") | {
        "gap": "6px 8px",
        "border-bottom": "1px solid #dfe4ea",
    }
    side = widgets.column(
        sliders,
        widgets.heading("What is low rank?", margin=(22, 0, 0, 0)),
        widgets.Text(_PRIMER, styles={"color": "#52606d"}),
        styles=_area("side", "12px 16px") | {"background": "#f5f7fa", "height": "100%"},
    )
    page = widgets.column(
        bar,
        widgets.column(*race, styles=_area("race", "8px 16px 0")),
        side,
        widgets.column(tabs, styles=_area("tabs", "0 16px 8px")),
        stylesheets=[_PAGE],
        styles={"min-height": "100vh" if served else "0"},
    )
    return (pn.Row if served else notebook.NotebookRow)(
        page,
        sizing_mode="stretch_width",
        margin=0,
        styles={"container-type": "inline-size", "background": "white", "color": "#1f2933"},
    )


def _area(name: str, padding: str) -> dict[str, str]:
    return {"grid-area": name, "padding": padding, "min-width": "0", "box-sizing": "border-box"}
