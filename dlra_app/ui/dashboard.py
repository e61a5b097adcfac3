"""The page: it joins the controls to the workbench, and draws what the browser asks for."""

import dataclasses
import math
import time
from collections.abc import Iterable
from typing import Any

import panel as pn

from dlra_app.core import Integrator, Problem, checks, problem_names
from dlra_app.core.status import Status
from dlra_app.experiment import Experiment, Lane, Recording, propose
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.limits import PAGE_LIMITS, SCRIPT_LIMITS, check_limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.live import Bus
from dlra_app.live.choices import Choices
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.player import NORMAL_DURATION
from dlra_app.live.workbench import Workbench
from dlra_app.ui import notebook, widgets
from dlra_app.ui.access import guard_servers
from dlra_app.ui.address import Address
from dlra_app.ui.alerts import alerts, status_in_words
from dlra_app.ui.components import PlayerBar, Remarks
from dlra_app.ui.headline import Headline, encore_step
from dlra_app.ui.layout import Shell, outermost
from dlra_app.ui.preset_picker import PresetPicker
from dlra_app.ui.sidebar import Sidebar
from dlra_app.ui.stage import ERROR, PictureRow
from dlra_app.ui.tabs import Tabs
from dlra_app.ui.viewpoint_bar import ViewpointBar

_SHORTEST_INTERVAL = 1 / 25
_PATIENCE = 0.15  # seconds that the server, and so every visitor, waits for a change


def explore(
    ode: Problem | Experiment | Recording | str | None = None,
    *,
    lanes: Iterable[Lane | Integrator] | None = None,
    dt: float | None = None,
    t_end: float | None = None,
) -> "Dashboard":
    """The dashboard, for a notebook or a server. It starts to run when it is shown.

    Args:
        ode: A problem, an experiment, a recording to replay, or the name of a preset or a
            built-in problem. The default is the quick preset.
        lanes, dt, t_end: These replace a preset's or an experiment's. For a bare problem,
            sensible values are proposed for those left out.
    """
    changes: dict[str, Any] = {"lanes": lanes, "dt": dt, "t_end": t_end}
    changes = {key: value for key, value in changes.items() if value is not None}
    source = "quick" if ode is None else ode
    if isinstance(source, str):
        checks.one_of("preset or problem", source, [*PRESETS, *problem_names()])
        if source in PRESETS and not changes:
            return Dashboard(preset_choices(source))
        source = PRESETS[source].experiment if source in PRESETS else source
    if isinstance(source, Recording):
        if changes:
            raise TypeError(
                "a recording is replayed as it is: pass recording.experiment to change it"
            )
        return Dashboard(choices_behind(source.experiment), source)
    if isinstance(source, Experiment):
        experiment = source.with_dt(changes.pop("dt", source.dt)).replace(**changes)
    elif isinstance(source, Problem | str):
        experiment = propose(source, lanes="best" if lanes is None else lanes, dt=dt, t_end=t_end)
    else:
        kind = type(ode).__name__
        raise TypeError(
            f"ode must be a MatrixODE, a TensorODE, an Experiment or a name, not {kind}"
        )
    check_limits(experiment, SCRIPT_LIMITS)  # before the problem is set up
    choices = choices_behind(experiment)
    return Dashboard(choices if dt is None else choices.with_baseline(dt=experiment.dt))


class Dashboard(pn.viewable.Viewer):
    """What `explore` returns. Make it with that function."""

    def __init__(self, choices: Choices, recording: Recording | None = None) -> None:
        super().__init__()
        guard_servers()  # for show(), and for a user's own script
        self._served = pn.state.curdoc is not None and pn.state.curdoc.session_context is not None
        if self._served:
            pn.extension()  # without it, Panel sends the scripts of widgets that are not used
        else:
            notebook.prepare(self.close)
        limits = PAGE_LIMITS if self._served else SCRIPT_LIMITS
        self._bench = Workbench(choices, limits, recording, patience=_PATIENCE)
        self._answers = 0
        self._busy = False
        self._may_return = True  # to a telling moment, after the first race
        self._address = Address(self._bench, self._send_again, served=self._served)
        self._gallery = PresetPicker(self._bench)
        self._sidebar = Sidebar(self._bench)
        self._tabs = Tabs(self._bench, self._wake)
        self._stage = PictureRow(self._bench, self._point_at)
        self._viewpoint = ViewpointBar(self._bench, self._tabs.follow_view)
        self._player_bar = PlayerBar(self._obey)
        self._headline = Headline()
        self._alerts = Remarks(content={"watches_connection": True}, css_classes=["alerts"])
        places = self._tabs.places
        self._shell = Shell(
            self._navigate,
            history=self._address.bar,
            sliders=[self._sidebar.controls, *self._tabs.sidebar],
            race=[
                self._headline,
                self._player_bar,
                self._alerts,
                self._stage.gallery,
                self._viewpoint.controls,
            ],
            tab=self._tabs.layout,
            problem=[self._gallery, places["Problem"]],
            methods=[places["Methods"], widgets.heading("For all lanes"), self._sidebar.switches],
            share=[*[self._address.link_box] * self._served, places["Share"]],
        )
        self._layout = outermost(self._shell, served=self._served)
        self._describe()
        self._show_alerts()
        self._answer(0.0)
        self._bench.param.watch(self._follow_workbench, "changed")
        if self._served:
            pn.state.on_session_destroyed(self._session_destroyed)

    def __panel__(self) -> pn.Row:
        return self._layout

    @property
    def bus(self) -> Bus:
        """The bus on which the race is published."""
        return self._bench.runner.bus

    @property
    def experiment(self) -> Experiment:
        """The experiment as the controls now have it."""
        return self._bench.experiment

    @property
    def recording(self) -> Recording | None:
        """The frames computed so far."""
        return self._bench.runner.recording

    def close(self) -> None:
        """Stop the race and all other background work."""
        self._bench.cancel()
        self._tabs.close()

    def _session_destroyed(self, _: object) -> None:
        self.close()

    def _obey(self, message: dict[str, Any]) -> None:
        player, runner, value = self._bench.player, self._bench.runner, message["value"]
        steps = runner.experiment.steps
        self._may_return &= message["action"] not in ("seek", "step")
        match message["action"]:
            case "frame":
                return self._draw()
            case "play":
                player.play_or_pause()
            case "restart":
                player.begin()
            case "cancel":
                self._bench.cancel()
                self._bench.tell("")
            case "step":
                runner.seek(min(self.bus.frame.step + 1 if self.bus.frame else 0, steps))
            case "seek" if runner.recording is not None:
                runner.seek(
                    min(
                        (f.step for f in runner.recording.frames),
                        key=lambda k: abs(k - value * steps),
                    )
                )
            case "speed":
                runner.duration = NORMAL_DURATION / value if value else None
            case "pictures":
                self._stage.choose(value)
            case "field":
                self._bench.view = dataclasses.replace(self._bench.view, field=str(value))
                self._tabs.sync()
        return self._wake()

    def _follow_workbench(self, _: object) -> None:
        with pn.io.hold():
            self._address.sync()
            for part in (self._gallery, self._sidebar, self._viewpoint, self._tabs):
                part.sync()
            self._describe()
            self._show_alerts()
            self._busy = False  # a change does not wait out the pause after a costly drawing
            self._wake()

    def _describe(self) -> None:
        self._headline.describe(self._bench.choices)
        self._shell.describe(self._bench.choices, self._tabs.bar, served=self._served)

    def _navigate(self, message: dict[str, Any]) -> None:
        with pn.io.hold():
            if "place" in message:
                self._tabs.fill(message["place"])
            else:
                self._tabs.choose(message["tab"], message.get("view"))
                self._describe()

    def _point_at(self, point: dict[str, Any]) -> None:
        with pn.io.hold():
            self._tabs.point_at(point)
            self._describe()

    def _send_again(self) -> None:
        if isinstance(self._layout, notebook.NotebookRow):
            self._layout.send_again()

    def _show_alerts(self) -> None:
        self._alerts.say(*alerts(self._bench, wants_errors=self._stage.shown == ERROR))

    def _wake(self) -> None:
        """Have the browser ask for frames again. It stops asking while nothing changes."""
        if not self._busy:
            self._busy = True
            self._answer(0.0)

    def _draw(self) -> None:
        started = time.thread_time()
        pending = self._tabs.collect()
        pending |= self._bench.collect()
        # Read before the frame, so that a worker which stops in between is drawn once more.
        working = self._bench.player.working or self._return_once()
        frame = self.bus.frame
        with pn.io.hold():
            if frame is not None:
                self._viewpoint.sync()  # a click in a tab may have moved a slice
                self._stage.draw(frame, cut=self._tabs.cut)
            self._busy = self._tabs.draw(frame, settled=not working) or working or pending
            self._show_alerts()
            # The worker shares the GIL: draw for at most a quarter of the time.
            self._answer(4 * (time.thread_time() - started))
        if not self._served:
            pn.io.push_notebook(self._layout)

    def _return_once(self) -> bool:
        """The first race ends where it began, so go back to a moment that shows something."""
        if not self._may_return or self.bus.status != Status.FINISHED:
            return False
        self._may_return, step = False, encore_step(self._bench.choices)
        if step is not None:
            self._bench.runner.seek(step)
        return step is not None

    def _answer(self, interval: float) -> None:
        experiment, frame = self._bench.experiment, self.bus.frame
        newest = self._bench.player.newest
        digits = min(max(math.ceil(-math.log10(experiment.dt)), 0), 6)
        self._answers += 1
        self._headline.cue(self._bench)
        self._player_bar.content = {
            "answer": self._answers,
            "busy": self._busy,
            "interval": min(max(interval, _SHORTEST_INTERVAL), 0.5),
            "status": status_in_words(self._bench),
            "speed": NORMAL_DURATION / duration if (duration := self._bench.runner.duration) else 0,
            "progress": self.bus.progress,
            "computed": newest.step / experiment.steps if newest else 0,
            "pictures": self._stage.offered,
            "shown": self._stage.shown,
            "fields": list(experiment.ode.fields),
            "field": self._bench.view.field_among(experiment.ode.fields),
            "stops": len(clock_of(experiment).checkpoints()) - 1,
            "time": f"t = {frame.t if frame else 0:.{digits}f} ({self.bus.progress:.0%})",
        }
