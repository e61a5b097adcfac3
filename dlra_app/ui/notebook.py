"""What the dashboard needs in JupyterLab."""

import sys
from collections.abc import Callable
from typing import Any

import panel as pn

from dlra_app.ui.components import Echo, OwnChangesOnly
from dlra_app.ui.overrides import MendedRow

# For each cell: the execution that made dashboards there, and how to close them.
_made_in_cell: dict[str, tuple[str, list[Callable[[], None]]]] = {}


def prepare(close: Callable[[], None]) -> None:
    """Load Panel's scripts without the network, and close what this cell made when it last ran."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if shell is None or not hasattr(shell, "kernel"):
        return
    request = shell.kernel.get_parent()
    cell = request.get("metadata", {}).get("cellId")
    execution = request.get("header", {}).get("msg_id", "")
    earlier, closers = _made_in_cell.get(cell, (execution, []))
    if earlier != execution:
        while closers:
            closers.pop()()
    if cell is not None:
        _made_in_cell[cell] = (execution, [*closers, close])
    pn.extension(inline=True)


class NotebookRow(MendedRow):
    """The page's outermost layout in a notebook."""

    def __init__(self, *parts: Any, **params: Any) -> None:
        self._parts = (*parts, OwnChangesOnly(sizing_mode="fixed", width=0))
        self._echo = Echo(self._put_back, sizing_mode="fixed", width=0)
        super().__init__(*self._parts, self._echo, **params)

    def send_again(self) -> None:
        """Catch up a reloaded notebook, which shows the page as it was when its cell ran.

        The browser must first forget the old charts, so they are put back when it has answered.
        """
        self.objects = [self._echo]
        self._echo.reply()

    def _put_back(self, _: object) -> None:
        self.objects = [*self._parts, self._echo]


def load_holoviews() -> Any:
    """HoloViews with its Bokeh backend, without the network. The dashboard never waits for it."""
    import holoviews as hv

    if "bokeh" not in hv.Store.loaded_backends() or not hv.extension._loaded:
        hv.extension("bokeh", inline=True, logo=False)
    return hv
