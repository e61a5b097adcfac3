"""A slider for each parameter of a typed equation."""

from collections.abc import Callable, Mapping

from dlra_app.ui.controls import Controls, slider

_STEPS = 30  # on each side of the middle


class ParameterSliders:
    """Each has in its middle the value that was typed. `on_release` gets a name and a value."""

    def __init__(self, on_release: Callable[[str, float], None]) -> None:
        self.controls = Controls(self._obey)
        self._on_release = on_release
        self._values: dict[str, list[float]] = {}
        self._shown: dict[str, float] = {}

    def offer(self, parameters: Mapping[str, float]) -> None:
        """Show these values. A slider keeps its range while its value is one of its own."""
        self._shown = dict(parameters)
        self._values = {
            name: own if value in (own := self._values.get(name, [])) else _around(value)
            for name, value in parameters.items()
        }
        self.controls.offer(
            *(
                slider(name, name, own.index(parameters[name]), [f"{value:.3g}" for value in own])
                for name, own in self._values.items()
            )
        )

    def _obey(self, name: str, position: int, done: bool) -> None:
        if name not in self._values:  # the equation has changed meanwhile
            return
        value = self._values[name][position]
        self.offer(self._shown | {name: value})
        if done:  # setting an equation up takes too long to follow a drag
            self._on_release(name, value)


def _around(middle: float) -> list[float]:
    """A factor of about 30 each way, which keeps the sign; or from −1 to 1, around 0."""
    steps = range(-_STEPS, _STEPS + 1)
    values = [middle * 10 ** (k / 20) if middle else k / _STEPS for k in steps]
    return sorted({middle, *(float(f"{value:.3g}") for value in values)})
