"""The tabs that are two views side by side, or one above the other where it is narrow."""

from typing import Any, ClassVar

from dlra_app.ui import widgets
from dlra_app.ui.views.base import View
from dlra_app.ui.views.downloads import Downloads
from dlra_app.ui.views.drawing_pad import DrawingPad
from dlra_app.ui.views.equation_box import EquationBox
from dlra_app.ui.views.uploads import UploadForm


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


class Files(Halves):
    """Bring a problem or a saved run, and take results away."""

    title = "Files"
    kinds = (UploadForm, Downloads)


class TypeOrDraw(Halves):
    """Make the problem your own, without files or Python."""

    title = "Type or draw"
    kinds = (EquationBox, DrawingPad)
    widths = (460, 300)
