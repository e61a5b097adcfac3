"""Where the worker publishes, and anyone may listen."""

import inspect
import logging
from collections.abc import Callable
from typing import Any

import param

from dlra_app.core.status import Status
from dlra_app.experiment import Frame

_log = logging.getLogger(__name__)


class Bus(param.Parameterized):
    """The newest frame, status and progress of a `Runner`. Listen with `bus.param.watch`.

    Watchers run on the worker's thread and hold it up, so keep them short. One that raises
    is logged, and the others still run.
    """

    frame: Frame | None = param.Parameter(doc="The frame to show; None before a run's first.")  # type: ignore[assignment]
    status: str = param.String(  # type: ignore[assignment]
        Status.IDLE, doc="idle, running, paused, finished, cancelled or failed; more may come."
    )
    progress: float = param.Number(0.0, bounds=(0, 1), doc="The frame's share of all steps.")  # type: ignore[assignment]
    message: str = param.String("", doc="Why the run failed.")  # type: ignore[assignment]


def publish(bus: Bus, **values: Any) -> None:
    """Set the values together, then tell every watcher, whatever the others do."""
    # In param, a watcher that raises silences the later ones. One watcher can sit in several
    # lists, and must stay one object to be called once.
    guarded: dict[int, Any] = {}
    for kinds in list(bus.param.watchers.values()):
        watchers = kinds.get("value", [])
        for index, watcher in enumerate(watchers):
            if not isinstance(watcher.fn, _SafeWatcher) and not inspect.iscoroutinefunction(
                watcher.fn
            ):
                replacement = watcher._replace(fn=_SafeWatcher(watcher.fn, bus))
                watchers[index] = guarded.setdefault(id(watcher), (watcher, replacement))[1]
    try:
        bus.param.update(**values)
    except Exception:
        _log.exception("A watcher of the bus failed; the run goes on")


class _SafeWatcher:
    """A watcher's function, spared stale values, and with what it raises logged.

    It compares equal to the function, so that `unwatch` finds it.
    """

    def __init__(self, function: Callable[..., Any], bus: Bus) -> None:
        self._function, self._bus = function, bus

    def __call__(self, *events: Any, **values: Any) -> None:
        # If an earlier watcher gave a command, its newer values have reached this one already.
        events = tuple(event for event in events if self._is_current(event.name, event.new))
        values = {name: value for name, value in values.items() if self._is_current(name, value)}
        try:
            if events or values:
                self._function(*events, **values)
        except param.Skip:
            pass
        except Exception:
            _log.exception("A watcher of the bus failed; the run goes on")

    def _is_current(self, name: str, value: Any) -> bool:
        return bool(getattr(self._bus, name) == value)

    def __eq__(self, other: object) -> bool:
        return bool(self._function == getattr(other, "_function", other))

    def __hash__(self) -> int:
        return hash(self._function)
