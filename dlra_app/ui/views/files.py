"""Bring a problem or a saved run, and take results away."""

from typing import Any

from dlra_app.ui import widgets
from dlra_app.ui.views.base import View
from dlra_app.ui.views.downloads import Downloads
from dlra_app.ui.views.uploads import Uploads


class Files(View):
    title = "Files"

    def build(self) -> Any:
        self._halves = [kind(self.bench, self.refresh) for kind in (Uploads, Downloads)]
        for half in self._halves:
            half.layout.styles = half.layout.styles | {"flex": "1 1 340px", "min-width": "0"}
        return widgets.row(*(half.layout for half in self._halves))

    def sync(self) -> None:
        for half in self._halves:
            half.sync()

    def collect(self) -> bool:
        pending = [half.collect() for half in self._halves]
        return any(pending)
