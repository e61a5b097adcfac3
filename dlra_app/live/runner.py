"""The background thread, and the controls of a player."""

import logging
import math
import threading
import time

from dlra_app.core import checks
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import Status
from dlra_app.display.notices import Notice
from dlra_app.experiment import Experiment, Frame, Recording
from dlra_app.experiment.definition import clock_of, description_of
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.run_cache import RunCache
from dlra_app.live.bus import Bus, publish
from dlra_app.live.playback import Playback

THREAD_NAME = "dlra-worker"
_CACHE_BYTES = 384 * 2**20
_log = logging.getLogger(__name__)


class Runner:
    """Runs an experiment in a background thread, and publishes its frames on `bus`.

    The controls return at once, take effect within one step, and are safe from any thread or
    watcher. There is at most one worker, and none while nothing runs.

    Args:
        experiment: What to run, or a `Recording` to replay.
        duration: The seconds that the whole run should take at least, so that it can be
            followed by eye. By default it goes as fast as it can.
    """

    def __init__(
        self, experiment: Experiment | Recording, *, duration: float | None = None
    ) -> None:
        self.bus = Bus()
        self._lock = threading.Condition()
        self._cache = RunCache(_CACHE_BYTES)
        self._playback = self._playback_of(experiment)
        self._thread: threading.Thread | None = None
        self._order = 0  # counts commands, so the worker can tell that its own is out of date
        self._sought: int | None = None
        self._pause_at = math.inf
        self._pause_step: int | None = None  # to land on, even between two frames
        self._hurry_until = 0.0
        self._published_at = 0.0
        self.duration = duration

    @property
    def experiment(self) -> Experiment:
        """What is being run."""
        return self._playback.experiment

    @property
    def recording(self) -> Recording | None:
        """The frames kept so far, or None before the first."""
        return self._playback.recording

    @property
    def duration(self) -> float | None:
        """The least time for the whole run, in seconds. It can be changed at any moment."""
        return self._duration

    @duration.setter
    def duration(self, seconds: float | None) -> None:
        with self._lock:
            self._duration = seconds and checks.number("duration", seconds, least=0)
            self._lock.notify_all()

    def start(self) -> "Runner":
        """Begin the run, unless it has begun."""
        with self._lock:
            if self.bus.status == Status.IDLE:
                self._command(status=Status.RUNNING)
        return self

    def pause(self) -> None:
        """Hold the run where it is."""
        with self._lock:
            if self.bus.status == Status.RUNNING:
                self._command(status=Status.PAUSED)

    def resume(self) -> None:
        """Go on from the frame on the bus."""
        with self._lock:
            if self.bus.status == Status.PAUSED:
                self._command(status=Status.RUNNING)

    def cancel(self) -> None:
        """End the run. What was recorded stays."""
        with self._lock:
            if self.bus.status in (Status.IDLE, Status.RUNNING, Status.PAUSED):
                self._command(status=Status.CANCELLED)

    def restart(
        self,
        experiment: Experiment | Recording | None = None,
        *,
        pause_at: float | None = None,
        hurry_until: float = 0.0,
    ) -> None:
        """Run from the start, by default the same experiment.

        Unchanged lanes of built-in methods on a built-in problem are replayed. Your own problem
        or integrator runs afresh, since it may have changed. No frame of the earlier run is
        published once this returns. The run pauses at the first frame from the time `pause_at`,
        and ignores `duration` up to the time `hurry_until`.
        """
        self._begin(experiment, pause_at, hurry_until, trust_cache=False)

    def follow(
        self, experiment: Experiment, *, pause_at: float | None = None, hurry_until: float = 0.0
    ) -> None:
        """Internal: `restart` for the move of a slider, which replays the user's code as well.

        It pauses at the very step that is nearest to `pause_at`.
        """
        clock = clock_of(experiment)
        step = None if pause_at is None else clock.nearest(pause_at)
        pause_at = None if step is None else clock.time(step)
        self._begin(experiment, pause_at, hurry_until, trust_cache=True, pause_step=step)

    def seek(self, step: int) -> None:
        """Pause, and publish the frame after exactly this many steps, computing it if need be."""
        step = checks.whole_number("step", step, most=self.experiment.steps)
        with self._lock:
            if self.bus.status != Status.FAILED:
                self._command(sought=step, status=Status.PAUSED)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the worker has stopped, for whatever reason. False means time ran out."""
        with self._lock:
            if self._thread is threading.current_thread():
                raise RuntimeError("a watcher cannot wait for the worker that is calling it")
            return self._lock.wait_for(lambda: self._thread is None, timeout)

    def _begin(
        self,
        source: Experiment | Recording | None,
        pause_at: float | None,
        hurry_until: float,
        *,
        trust_cache: bool,
        pause_step: int | None = None,
    ) -> None:
        pause_at = math.inf if pause_at is None else checks.number("pause_at", pause_at)
        hurry_until = checks.number("hurry_until", hurry_until)
        playback = None if source is None else self._playback_of(source)
        with self._lock:
            earlier, failed = self._playback, self.bus.status == Status.FAILED
            if playback is None and (failed or earlier.runs_users_code):
                playback = self._playback_of(earlier.experiment)
            self._playback = playback or earlier
            if failed or (not trust_cache and earlier.recording is not None):
                self._cache.distrust_users_code()
                if (problem := description_of(self.experiment)).is_users_code:
                    problem.build().step_limit.forget()
            self._pause_at, self._pause_step, self._hurry_until = pause_at, pause_step, hurry_until
            self._command(status=Status.RUNNING, frame=None, progress=0.0, message="")

    def _playback_of(self, source: Experiment | Recording) -> Playback:
        if isinstance(source, Experiment):
            check_limits(source, SCRIPT_LIMITS)
        elif not isinstance(source, Recording):
            raise TypeError(f"experiment must be an Experiment, not {type(source).__name__}")
        return Playback(source, self._cache)

    def _command(self, sought: int | None = None, **values: object) -> None:
        self._order += 1
        self._sought = sought
        publish(self.bus, **values)
        if self._thread is None and self._has_work():
            self._thread = threading.Thread(target=self._work, name=THREAD_NAME, daemon=True)
            self._thread.start()
        self._lock.notify_all()

    def _has_work(self) -> bool:
        return self.bus.status == Status.RUNNING or self._sought is not None

    def _work(self) -> None:
        while True:
            with one_blas_thread():
                while self._serve_one_frame():
                    pass
            with self._lock:
                if not self._has_work():
                    self._thread = None
                    self._lock.notify_all()
                    return

    def _serve_one_frame(self) -> bool:
        with self._lock:
            if not self._has_work():
                return False
            order, playback, shown, sought = (
                self._order,
                self._playback,
                self.bus.frame,
                self._sought,
            )
            pause_step = self._pause_step

        def superseded() -> bool:
            return self._order != order

        try:
            if sought is None:
                frame = playback.after(-1 if shown is None else shown.step, superseded)
                if frame and pause_step is not None and frame.step > pause_step:
                    frame = playback.at(pause_step, shown, superseded)
            else:
                frame = playback.at(sought, shown, superseded)
        except BaseException as error:  # a user's rhs, step or observable can raise anything
            _log.exception("The run failed")
            with self._lock:
                if playback is self._playback:
                    values = {"name": type(error).__name__, "cause": str(error)}
                    message = Notice("{name}: {cause}", "exception", **values)
                    self._command(status=Status.FAILED, message=message)
            return True
        with self._lock:
            while frame and not superseded() and (delay := self._delay(shown, frame)) > 0:
                self._lock.wait(delay)
            if frame and not superseded():
                self._show(frame)
        return True

    def _delay(self, shown: Frame | None, frame: Frame) -> float:
        if (
            not self._duration
            or not shown
            or self._sought is not None
            or shown.t < self._hurry_until
        ):
            return 0.0
        share = (frame.t - shown.t) / frame.experiment.t_end
        return self._published_at + share * self._duration - time.monotonic()

    def _show(self, frame: Frame) -> None:
        status = self.bus.status
        if self._playback.is_last(frame):
            status = Status.FINISHED
        elif frame.t >= self._pause_at:
            status = Status.PAUSED
        if status != Status.RUNNING:
            self._pause_at, self._pause_step, self._hurry_until = math.inf, None, 0.0
        self._sought, self._published_at = None, time.monotonic()
        publish(self.bus, frame=frame, progress=frame.step / frame.experiment.steps, status=status)
