"""Make the problem your own, without files or Python."""

from dlra_app.ui.views.drawing_pad import DrawingPad
from dlra_app.ui.views.equation_box import EquationBox
from dlra_app.ui.views.halves import Halves


class TypeOrDraw(Halves):
    title = "Type or draw"
    kinds = (EquationBox, DrawingPad)
    widths = (460, 300)
