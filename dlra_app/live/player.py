"""The race on screen: its runner, and the earlier runs that it is compared with."""

from typing import NamedTuple

from dlra_app.core.status import BROKEN, Status
from dlra_app.display.looks import lane_colour
from dlra_app.experiment import Experiment, Frame, Recording
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.presets import PRESETS
from dlra_app.live.choices import Choices
from dlra_app.live.opening import is_preset
from dlra_app.live.runner import Runner

NORMAL_DURATION = 10.0


class Ghost(NamedTuple):
    """The run before the last change, in its lanes' colours."""

    frame: Frame
    colours: tuple[str, ...]


def colours_of(choices: Choices) -> tuple[str, ...]:
    """One colour for each lane of the experiment."""
    return tuple(lane_colour(choice.key) for choice in choices.baseline.racing)


class Player:
    """Keeps a runner on the user's choices, and at the moment that they are looking at."""

    def __init__(self, choices: Choices, recording: Recording | None) -> None:
        self.runner = Runner(recording or choices.experiment, duration=NORMAL_DURATION)
        self._ghost: Ghost | None = None
        self._choices = choices
        self._comparison: Runner | None = None
        self._held_at: float | None = None
        self._reached = 0.0

    @property
    def ghost(self) -> Ghost | None:
        """The run before the last change, unless it would lie exactly under the new curves."""
        ghost = self._ghost
        return None if ghost and ghost.frame.experiment == self.runner.experiment else ghost

    @property
    def newest(self) -> Frame | None:
        """The frame that holds the longest series."""
        recording = self.runner.recording
        return recording.frames[-1] if recording else None

    @property
    def working(self) -> bool:
        """Whether frames are still being computed."""
        return not all(runner.wait(timeout=0) for runner in self._runners())

    def comparison_at(self, t: float) -> Frame | None:
        """The frame nearest to `t` of the second run that some lessons show."""
        recording = self._comparison.recording if self._comparison else None
        return min(recording.frames, key=lambda frame: abs(frame.t - t)) if recording else None

    def begin(self) -> None:
        """Play from the start, up to the point that the preset wants to show."""
        self._play(None)

    def play_or_pause(self) -> None:
        """What a player's main button does."""
        status = self.runner.bus.status
        self._held_at, self._reached = None, 0.0
        if status == Status.RUNNING:
            self.runner.pause()
        elif status == Status.PAUSED:
            self.runner.resume()
        else:
            self.runner.restart()

    def cancel(self) -> None:
        """Stop computing, and keep what there is."""
        for runner in self._runners():
            runner.cancel()

    def start_afresh(self, choices: Choices, recording: Recording | None) -> None:
        """Play something else from its start, with nothing left of the run before."""
        self._choices, self._ghost = choices, None
        self._play(recording or choices.experiment)

    def adjust(self, choices: Choices, *, mid_drag: bool = False) -> None:
        """Hurry back to the moment on screen, so that the change is seen where it was made.

        After the first move of a drag, the ghost stays the run from before it.
        """
        earlier, self._choices = self._choices, choices
        self._follow_comparison()
        if choices.experiment == self.runner.experiment:
            return
        newest, bus, held = self.newest, self.runner.bus, self._held_at
        if not mid_drag and newest is not None and self._is_worth_keeping(newest):
            self._ghost = Ghost(newest, colours_of(earlier))
        now = bus.frame.t if bus.frame else 0.0
        clock = clock_of(self.runner.experiment)
        if held is not None and now == clock.time(clock.nearest(held)):
            now = held  # so that the rounding to each new Δt does not add up
        if bus.status == Status.RUNNING:
            self._reached = max(self._reached, now)
            if held is not None and now > held:
                self._held_at = None
        else:
            self._reached, self._held_at = now, now if bus.status == Status.PAUSED else None
            if bus.status == Status.FINISHED:
                self._reached = choices.experiment.t_end
        self.runner.follow(choices.experiment, pause_at=self._held_at, hurry_until=self._reached)

    def _is_worth_keeping(self, frame: Frame) -> bool:
        """Neither a blow-up nor a run that had far to catch up replaces one that got somewhere."""
        if any(lane.status in BROKEN for lane in with_reference(frame)):
            return False
        return frame.t > (min(self._ghost.frame.t, self._reached) / 2 if self._ghost else 0)

    def _play(self, source: Experiment | Recording | None) -> None:
        preset = self._choices.baseline.preset
        self._held_at, self._reached = PRESETS[preset].pause_at if preset else None, 0.0
        self.runner.restart(source, pause_at=self._held_at)
        self._follow_comparison()

    def _follow_comparison(self) -> None:
        baseline, running = self._choices.baseline, self._comparison
        wanted = PRESETS[baseline.preset].comparison if is_preset(baseline) else None
        if running and (running.experiment != wanted or running.bus.status == Status.CANCELLED):
            running.cancel()
            self._comparison = None
        if wanted is not None and self._comparison is None:
            self._comparison = Runner(wanted).start()

    def _runners(self) -> list[Runner]:
        return [self.runner, *([self._comparison] if self._comparison else [])]
