"""A tab that is two views side by side, or one above the other where it is narrow."""

from typing import Any, ClassVar

from dlra_app.ui import widgets
from dlra_app.ui.views.base import View


class Halves(View):
    """A subclass sets `title` and `kinds`."""

    kinds: ClassVar[tuple[type[View], ...]]
    widths: ClassVar[tuple[int, ...]] = (340, 340)  # the least, in pixels; they grow in proportion

    def build(self) -> Any:
        self._halves = [kind(self.bench, self.refresh) for kind in self.kinds]
        for half, width in zip(self._halves, self.widths, strict=True):
            half.layout.styles = half.layout.styles | {
                "flex": f"{width} 1 {width}px",
                "min-width": "0",
            }
        return widgets.row(*(half.layout for half in self._halves))

    def sync(self) -> None:
        for half in self._halves:
            half.sync()

    def collect(self) -> bool:
        pending = [half.collect() for half in self._halves]
        return any(pending)
