"""One user's state: a set-up, the runner that follows it, and the run before for comparison."""

from collections.abc import Callable
from typing import Any

import param

from dlra_app.experiment import Experiment, Frame, Recording
from dlra_app.experiment.limits import Limits, check_limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.reference import reference_of
from dlra_app.live.link import setup_from_link
from dlra_app.live.runner import Runner
from dlra_app.live.sliders import Setup

NORMAL_DURATION = 10.0


class Workbench(param.Parameterized):
    """Widgets change it, and views read it. A refused change leaves the run alone, and says why."""

    changed = param.Event(doc="The set-up or the notice changed, or a change was refused.")

    def __init__(self, setup: Setup, limits: Limits, recording: Recording | None = None) -> None:
        super().__init__()
        self.limits = limits
        self.setup = self._checked(setup)
        self._defaults = recording or setup
        self.notice = ""
        self.ghost: Frame | None = None
        self.runner = Runner(recording or setup.experiment, duration=NORMAL_DURATION)
        self._held_at: float | None = None
        self._reached = 0.0

    @property
    def experiment(self) -> Experiment:
        """What is being run."""
        return self.runner.experiment

    @property
    def newest(self) -> Frame | None:
        """The frame that holds the longest series."""
        recording = self.runner.recording
        return recording.frames[-1] if recording else None

    def begin(self) -> None:
        """Play from the start, up to the point that the preset wants to show."""
        self._play(None)

    def play_or_pause(self) -> None:
        """What a player's main button does."""
        status = self.runner.bus.status
        self._held_at, self._reached = None, 0.0
        if status == "running":
            self.runner.pause()
        elif status == "paused":
            self.runner.resume()
        else:
            self.runner.restart()

    def move(self, **sliders: Any) -> None:
        """Move sliders."""
        self._attempt(lambda: self._adjust(self.setup.replace(**sliders)))

    def reset_sliders(self) -> None:
        """Return to the baseline."""
        self._attempt(lambda: self._adjust(Setup(self.setup.base, self.setup.preset)))

    def edit(self, change: Callable[[Experiment], Experiment]) -> None:
        """Change the experiment as it is now, sliders included, and make that the baseline."""
        self._attempt(lambda: self._adjust(self.setup.rebased(change(self.setup.experiment))))

    def open(self, source: Callable[[], Setup | Experiment | Recording]) -> None:
        """Start afresh with whatever `source` returns."""
        self._attempt(lambda: self._open(source()))

    def open_link(self, text: str) -> None:
        """Start afresh with a link's set-up, or with the defaults and the reason."""
        try:
            self._open(setup_from_link(text, self.limits))
            self.tell("")
        except (TypeError, ValueError) as error:
            self._open(self._defaults)
            self.tell(f"This link was not used: {error}. These are the defaults.")

    def tell(self, notice: str) -> None:
        """Show a message, or clear it."""
        self.notice = notice
        self.param.trigger("changed")

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (TypeError, ValueError) as error:
            self.tell(f"Nothing was changed: {error}")
        else:
            self.tell("")

    def _checked(self, setup: Setup) -> Setup:
        check_limits(setup.experiment, self.limits)
        reference_of(setup.experiment)
        return setup

    def _open(self, source: Setup | Experiment | Recording) -> None:
        if isinstance(source, Recording):
            self.setup = self._checked(Setup(source.experiment))
        else:
            self.setup = self._checked(source if isinstance(source, Setup) else Setup(source))
        self.ghost = None
        self._play(source if isinstance(source, Recording) else self.setup.experiment)

    def _play(self, source: Experiment | Recording | None) -> None:
        self._held_at = PRESETS[self.setup.preset].pause_at if self.setup.preset else None
        self._reached = 0.0
        self.runner.restart(source, pause_at=self._held_at)

    def _adjust(self, setup: Setup) -> None:
        """Hurry back to the moment on screen, so that the change is seen where it was made."""
        unchanged = self._checked(setup).experiment == self.experiment
        self.setup = setup
        if unchanged:
            return
        newest, bus = self.newest, self.runner.bus
        # The stubs of a slider's drag must not replace the last run that got somewhere.
        if newest and newest.t >= (
            self.ghost.t / 2 if self.ghost else newest.experiment.t_end / 20
        ):
            self.ghost = newest
        now = bus.frame.t if bus.frame else 0.0
        if bus.status == "running":
            self._reached = max(self._reached, now)
            if self._held_at is not None and now > self._held_at:
                self._held_at = None
        else:
            self._reached, self._held_at = now, now if bus.status == "paused" else None
            if bus.status == "finished":
                self._reached = setup.experiment.t_end
        self.runner.restart(setup.experiment, pause_at=self._held_at, hurry_until=self._reached)


def preset_setup(name: str) -> Setup:
    """A preset, with the sliders at rest."""
    return Setup(PRESETS[name].experiment, name)
