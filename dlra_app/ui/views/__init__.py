"""What the page holds, and where. A new part is a `View` and an entry in one of these tables."""

from dlra_app.ui.views.base import View
from dlra_app.ui.views.close_up import CloseUp
from dlra_app.ui.views.curves import Curves
from dlra_app.ui.views.downloads import Downloads
from dlra_app.ui.views.drawing_pad import DrawingPad
from dlra_app.ui.views.inside import InsideStep
from dlra_app.ui.views.line_cut import LineCut
from dlra_app.ui.views.methods_form import MethodsForm
from dlra_app.ui.views.observables import Observables
from dlra_app.ui.views.parameters import ParameterSliders
from dlra_app.ui.views.problem_form import ProblemForm
from dlra_app.ui.views.train import TrainCloseUp
from dlra_app.ui.views.tune import Tune
from dlra_app.ui.views.uploads import UploadForm
from dlra_app.ui.views.work_precision import WorkPrecision

# Where the set-up is changed or taken away. A place's views stand one above the other.
PLACES: dict[str, tuple[type[View], ...]] = {
    "Problem": (ProblemForm, DrawingPad, UploadForm),
    "Methods": (MethodsForm,),
    "Share": (Downloads,),
}

# Under the four sliders.
SIDEBAR: tuple[type[View], ...] = (ParameterSliders,)

# For looking only. A tab shows one of its views at a time, by the labels of a switch.
TABS: dict[str, dict[str, type[View]]] = {
    "Curves": {"Curves": Curves},
    "Close-up": {"One lane": CloseUp, "Line cut": LineCut},
    "Observables": {"Observables": Observables},
    "Inside a step": {"Inside a step": InsideStep},
    "Compare": {"Work–precision": WorkPrecision, "Tune": Tune},
}

# The same for a solution with more than two axes.
TRAIN_TABS = TABS | {
    "Close-up": {"The train": TrainCloseUp, "Terms of the picture": CloseUp, "Line cut": LineCut}
}

VIEWS = tuple(kind for views in TRAIN_TABS.values() for kind in views.values())
