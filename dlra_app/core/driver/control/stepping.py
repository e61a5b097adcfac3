"""Moved to `step`."""

from typing import Any

from dlra_app.core.driver.step import ControllerState as Pace
from dlra_app.core.driver.step import State, Stepper

__all__ = ["ControlledStepper", "Pace"]


class ControlledStepper(Stepper):
    """A `Stepper` with a `Control`."""

    def __init__(self, *arguments: Any, resume: State | None = None, **options: Any) -> None:
        if resume and "pace" in resume.diagnostics:
            resume = State(*resume[:4], resume.diagnostics["pace"])
        super().__init__(*arguments, resume=resume, **options)
        self.state = self._with_pace()

    def advance(self, context: Any = None) -> State:
        before = self.state
        if self.attempt(context) is not before:
            self.state = self._with_pace()
        return self.state

    def _with_pace(self) -> State:
        state = self.state
        return State(*state[:3], {**state.diagnostics, "pace": state.controller}, state.controller)

    @property
    def last_call(self) -> Any:
        return self.controller.last_call

    @property
    def largest_error(self) -> float:
        return self.controller.largest_error
