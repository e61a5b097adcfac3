"""The dashboard's tabs. A new one is a `View` and a line in `VIEWS`."""

from dlra_app.ui.views.base import View
from dlra_app.ui.views.close_up import CloseUp
from dlra_app.ui.views.curves import Curves
from dlra_app.ui.views.editor import Editor
from dlra_app.ui.views.halves import Files, TypeOrDraw
from dlra_app.ui.views.inside import InsideStep
from dlra_app.ui.views.line_cut import LineCut
from dlra_app.ui.views.observables import Observables
from dlra_app.ui.views.tune import Tune
from dlra_app.ui.views.work_precision import WorkPrecision

VIEWS: tuple[type[View], ...] = (
    Curves,
    CloseUp,
    LineCut,
    Observables,
    InsideStep,
    Tune,
    WorkPrecision,
    TypeOrDraw,
    Editor,
    Files,
)
