"""Where the parts of the page stand, at any width of a window or of a notebook's cell."""

from typing import Any

import panel as pn

from dlra_app.ui import notebook, widgets

_NARROW = "@container (width < 900px)"
# One column holds the race and the tabs, so that an alert in it stays in sight over both.
_BODY = f"""
:host {{ position: relative; flex: 1; min-height: 680px; padding: 8px 16px 8px 268px; }}
{_NARROW} {{ :host {{ padding-left: 16px; }} }}
"""
_SIDE = f"""
:host {{
  position: absolute !important; inset: 0 auto 0 0; width: 252px !important; height: 100%;
  padding: 12px 16px; overflow-y: auto; background: #f5f7fa;
}}
{_NARROW} {{
  :host {{
    position: static !important; width: auto !important; height: auto;
    max-width: none !important; margin: 0 -16px 4px !important;
  }}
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
    bar.styles |= {"padding": "8px 16px", "gap": "6px 8px", "border-bottom": "1px solid #dfe4ea"}
    side = widgets.column(
        sliders,
        widgets.heading("What is low rank?", margin=(22, 0, 0, 0)),
        widgets.Text(_PRIMER, styles={"color": "#52606d"}),
        stylesheets=[_SIDE],
    )
    page = widgets.column(
        bar,
        widgets.column(*race, side, tabs, stylesheets=[_BODY]),
        styles={"min-height": "100vh" if served else "0", "min-width": "0"},
    )
    return (pn.Row if served else notebook.NotebookRow)(
        page,
        sizing_mode="stretch_width",
        margin=0,
        styles={"container-type": "inline-size", "background": "white", "color": "#1f2933"},
    )
