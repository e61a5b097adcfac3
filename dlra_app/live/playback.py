"""The frames of one race: those already recorded, and those still to be computed."""

from collections.abc import Callable

from dlra_app.core.driver.cancellation import CancelledError
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Experiment, Frame, Recording
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.frame import is_preview
from dlra_app.experiment.race import Race
from dlra_app.experiment.recording import FrameBuffer, ReplayOnlyError
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.run_cache import RunCache

Interrupted = Callable[[], bool]


class Playback:
    """Any thread may read `recording`; only the worker asks for frames."""

    def __init__(self, source: Experiment | Recording, cache: RunCache) -> None:
        self.recording = source if isinstance(source, Recording) else None
        self.experiment = source.experiment if isinstance(source, Recording) else source
        self.complete = self._is_replay = isinstance(source, Recording)
        self._cache = cache
        self._race: Race | None = None
        self._buffer = FrameBuffer()

    @property
    def runs_users_code(self) -> bool:
        """Whether its frames come from code that the user could have changed since."""
        experiment = self.experiment
        own_lanes = not all(is_built_in(lane.integrator) for lane in experiment.lanes)
        return not self._is_replay and (own_lanes or description_of(experiment).is_users_code)

    def is_last(self, frame: Frame) -> bool:
        """Whether nothing follows this frame."""
        if not self.complete or self.recording is None:
            return frame.step == self.experiment.steps and not is_preview(frame)
        return frame.step >= self.recording.frames[-1].step

    def after(self, step: int, interrupted: Interrupted) -> Frame | None:
        """The first frame beyond `step`, or the last of all. None if interrupted."""
        while True:
            frames = self.recording.frames if self.recording else ()
            if frames and (frames[-1].step > step or self.complete):
                return next((frame for frame in frames if frame.step > step), frames[-1])
            self._race = self._race or Race(self.experiment, self._cache)
            frame = self._race.advance(interrupted)
            if frame is None:
                return None
            self._buffer.append(frame)
            self.recording, self.complete = self._buffer.recording(), self._race.done

    def at(self, step: int, shown: Frame | None, interrupted: Interrupted) -> Frame | None:
        """The frame after exactly `step` steps, replayed from the nearest one before it."""
        following = self.after(step - 1, interrupted)
        if following is None or following.step <= step:
            return following
        assert self.recording is not None
        known = (*self.recording.frames, *([shown] if shown else []))
        frame = max((frame for frame in known if frame.step <= step), key=lambda f: f.step)
        try:
            while frame.step < step:
                if interrupted():
                    return None
                frame = one_step_on(frame, interrupted)
        except CancelledError:
            return None
        except ReplayOnlyError:
            return following
        return frame
