"""Where the parts of the page stand, at any width of a window or of a notebook's cell."""

from typing import Any, ClassVar

import panel as pn
from panel.custom import Child, Children

from dlra_app.live.choices import Choices
from dlra_app.ui import notebook
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.headline import title_of


class Shell(Component):
    """A bar on top, the race above the tabs, and beside them the sliders or the open place.

    The browser alone knows which place is open. It reports each place and tab that is asked for.
    """

    history = Child()
    sliders = Children()
    race = Children()
    tab = Child()
    problem = Children()
    methods = Children()
    share = Children()

    _esm = script("shell.js")
    _stylesheets: ClassVar = [source("components.css"), source("shell.css")]

    def describe(self, choices: Choices, tabs: dict[str, Any], *, served: bool) -> None:
        """Say on the bar what is racing, and mark the open tab."""
        lanes = len(choices.experiment.lanes)
        self.content = tabs | {
            "served": served,
            "summaries": {
                "Problem": title_of(choices),
                "Methods": f"{lanes} lane{'s' * (lanes > 1)}",
            },
        }


def outermost(shell: Shell, *, served: bool) -> pn.Row:
    """What Panel shows."""
    return (pn.Row if served else notebook.NotebookRow)(
        shell,
        sizing_mode="stretch_width",
        margin=0,
        styles={"background": "white", "color": "#1f2933"},
    )
