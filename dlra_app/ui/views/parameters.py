"""A slider for each of the problem's parameters, with the value that was typed in its middle."""

from functools import partial
from typing import Any

from dlra_app.live.problem_edits import parameters_of, with_parameter
from dlra_app.ui import forms, widgets
from dlra_app.ui.controls import Controls, slider
from dlra_app.ui.views.base import View
from dlra_app.ui.wording import words_for

_STEPS = 30  # on each side of the middle


class ParameterSliders(View):
    def build(self) -> Any:
        self._controls = Controls(self._obey)
        self._values: dict[str, list[float]] = {}
        self._held: dict[str, float] = {}  # the handles that are ahead of the race
        self._dragged = ""
        self._column = widgets.column(
            widgets.heading("Parameters"), self._controls, margin=(10, 0, 0, 0)
        )
        return self._column

    def sync(self) -> None:
        """A slider keeps its range while its value is one of its own."""
        baseline = self.bench.choices.baseline
        if not self.bench.busy:
            self._held = {name: at for name, at in self._held.items() if name == self._dragged}
        shown = {name: self._held.get(name, at) for name, at in parameters_of(baseline).items()}
        self._values = {
            name: own if value in (own := self._values.get(name, [])) else _around(value)
            for name, value in shown.items()
        }
        sliders = []
        for name, own in self._values.items():
            label = words_for(name)[0] if name in baseline.options else name
            sliders.append(slider(name, label, own.index(shown[name]), [f"{v:.3g}" for v in own]))
        remark = {"kind": "remark", "remark": forms.remark_at(self.bench, "parameters")}
        self._controls.offer(*sliders, remark)
        self._column.visible = bool(sliders)

    def _obey(self, name: str, position: int, done: bool) -> None:
        if name not in self._values:  # the problem has changed meanwhile
            return
        value = self._held[name] = self._values[name][position]
        self._dragged = "" if done else name
        if done:  # setting a problem up takes too long to follow a drag
            edit = partial(with_parameter, name=name, value=value, limits=self.bench.limits)
            self.bench.change(edit, f"parameters/{name}")
        self.sync()


def _around(middle: float) -> list[float]:
    """A factor of about 30 each way, which keeps the sign; or from −1 to 1, around 0."""
    steps = range(-_STEPS, _STEPS + 1)
    values = [middle * 10 ** (k / 20) if middle else k / _STEPS for k in steps]
    return sorted({middle, *(float(f"{value:.3g}") for value in values)})
