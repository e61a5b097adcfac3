"""Why the rank moved: one step of one lane, taken again and laid open."""

import contextlib
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.problem import bond_names
from dlra_app.core.space.pictures import drawable
from dlra_app.display.looks import REFERENCE_COLOUR, bond_colour
from dlra_app.display.notation import scientific
from dlra_app.display.sheets import Series, marker
from dlra_app.experiment import Frame, Recording, StepView, inspect_step
from dlra_app.experiment.inspection import last_step_of
from dlra_app.experiment.rank_account import BondChange, RankChange
from dlra_app.live.task import Task
from dlra_app.ui import forms, widgets
from dlra_app.ui.charts import Chart, end_zooms, fitted_range
from dlra_app.ui.components import CellTable, Gallery
from dlra_app.ui.pictures import PIXELS, ColourScale, axes_content, picture_content
from dlra_app.ui.views.base import View
from dlra_app.ui.views.decision_strip import DecisionStrip
from dlra_app.ui.wording import in_page_words

_TERMS = {
    "ν": (
        "ν estimates ‖R‖, the part of the step that the predictor missed. Above τ, directions are "
        "added. Below δτ, which is δ times τ, small ones are culled."
    ),
    "half sweeps": (
        "A half sweep widens one of the two bases, solves exactly for the other, and cuts what τ "
        "does not need. The sides take turns until the solution stops moving."
    ),
}
_ON_BONDS = "A train has a rank at each bond between two axes. Its rank is the largest of these."
_MOST_ROWS = 12


class InsideStep(View):
    title = "Inside a step"

    def build(self) -> Any:
        self._view = self.bench.view
        self._lane = widgets.select("Lane", "The lane to look into.", {}, width=170)
        self._step = CellTable(self._type_step, width=84, sizing_mode="fixed", align="end")
        self._typed = 0
        self._account = CellTable(min_height=72, margin=(0, 0, 4, 0))
        self._bonds = CellTable(margin=(0, 0, 8, 0), visible=False)
        self._terms = widgets.Text(styles={"opacity": "0.8"})
        self._spectrum = Chart("direction", "singular value", log_y=True, height=225, hollow="cut")
        self._gauge = Chart("", "norm of the residual", log_y=True, height=225)
        self._gauge.figure.xaxis.ticker = [1, 2]
        self._gauge.figure.xaxis.major_label_overrides = {1: "estimate ν", 2: "true ‖R‖"}
        self._gallery = Gallery()
        self._strip = DecisionStrip(self._seek)
        self._asked: tuple[Frame, int] | None = None
        self._lane.param.watch(lambda _: end_zooms(self.layout), "value")
        self.redraw_on(self._lane)
        jump = widgets.button(
            "Next change", "Go to the next step that changes this lane's rank.", self._jump
        )
        self._gallery.styles = {"flex": "1.6 1 520px"}
        self._strip.pane.styles = {"flex": "1 1 340px"}
        for chart in (self._spectrum, self._gauge):
            chart.pane.styles = {"flex": "1 1 210px"}
        story = widgets.column(
            widgets.row(self._lane, self._step, jump),
            self._terms,
            self._bonds,
            self._account,
            styles={"flex": "6 1 460px", "padding-right": "12px"},
        )
        return widgets.column(
            widgets.row(story, self._spectrum.pane, self._gauge.pane),
            widgets.row(self._strip.pane, self._gallery),
        )

    def sync(self) -> None:
        """The list holds the lanes' keys, so that it stays on its lane when others change."""
        keys = [choice.key for choice in self.bench.choices.baseline.racing]
        options = dict(zip((lane.name for lane in self.bench.experiment.lanes), keys, strict=True))
        if options != self._lane.options:
            chosen = self._lane.value if self._lane.value in keys else keys[-1]
            self._lane.param.update(options=options, value=chosen)

    @property
    def _place(self) -> int:
        """Which of the experiment's lanes is chosen."""
        return [choice.key for choice in self.bench.choices.baseline.racing].index(self._lane.value)

    def draw(self, frame: Frame) -> None:
        lane = self._place
        if self.task is not None and not self.task.running:
            assert self._asked is not None
            if self._asked[0].experiment is frame.experiment and self._asked[1] == lane:
                self._show(self.task.result, self.task.error, *self._asked)
            self.task = None
        if self.task is None and (self._asked, self._view) != ((frame, lane), self.bench.view):
            self._asked, self._view = (frame, lane), self.bench.view
            recording = self._recording_up_to(frame)
            step = last_step_of(frame.lanes[lane])
            self.task = Task(lambda _: inspect_step(recording, lane, step) if step else None)
        newest = self.furthest(frame)
        if self.is_new(frame, newest, lane):
            self._strip.show(newest, lane, self.bench.colours[lane], frame.t, self.span(newest))
        box = forms.control("step", "Step", "Go to exactly this step.", frame.step)
        self._step.content = {
            "style": "form",
            "headings": ["Step"],
            "rows": [{"cells": [box]}],
            "sync": self._typed,
        }

    def _recording_up_to(self, frame: Frame) -> Recording:
        recording = self.bench.runner.recording
        earlier = [f for f in recording.frames if f.step < frame.step] if recording else []
        return Recording((*earlier, frame))

    def _type_step(self, message: dict[str, Any]) -> None:
        self._typed += 1  # the box shows the step reached, even if that is the one it was at
        with contextlib.suppress(ValueError):
            self._seek(int(message["text"]))
        self.refresh()

    def _seek(self, step: int) -> None:
        self.bench.runner.seek(min(max(step, 0), self.bench.experiment.steps))
        self.refresh()

    def _jump(self) -> None:
        newest, frame = self.bench.player.newest, self.bench.runner.bus.frame
        if newest is not None and frame is not None:
            changes = 1 + np.flatnonzero(np.diff(newest.lanes[self._place].ranks))
            if changes.size:  # after the last change comes the first again
                self._seek(
                    int(changes[np.searchsorted(changes, frame.step, "right") % changes.size])
                )

    def _show(self, view: StepView | None, error: str, frame: Frame, lane: int) -> None:
        self._account.content = _account(view, error)
        words = " ".join(change.words for change in view.account) if view else ""
        meanings = [meaning for term, meaning in _TERMS.items() if term in words]
        self._bonds.visible = bool(view and view.bonds)
        self._terms.say(_ON_BONDS if self._bonds.visible else " ".join(meanings))
        view = None if view is None or view.divergence else view
        self._gauge.pane.visible = "ν" in words  # on a train, nothing is decided by it
        self._spectrum.pane.visible = self._gallery.visible = view is not None
        if view is None:
            return
        colour, kept = self.bench.colours[lane], view.solution.rank
        bonds = dict(zip(bond_names(frame.experiment.ode), view.bonds, strict=False))
        self._bonds.content = _bond_table(bonds)
        spectra = [
            _spectrum(name, bond_colour(k), bond.singular_values, bond.kept)
            for k, (name, bond) in enumerate(bonds.items())
        ] or [_spectrum("σ", colour, view.singular_values, kept)]
        self._spectrum.show(spectra, x_range=(0, max(len(one.x) for one in spectra) + 1))
        self._spectrum.mark(None if bonds else kept + 0.5)
        if self._gauge.pane.visible:
            self._show_gauge(view, colour)
        self._show_pictures(view, frame, colour)

    def _show_gauge(self, view: StepView, colour: str) -> None:
        tol, cull_tol, nu, true = (
            value or 0.0 for value in (view.tol, view.cull_tol, view.estimate, view.residual_norm)
        )
        low, high = fitted_range(np.array([tol, cull_tol, nu, true]), log=True)
        self._gauge.show(
            [
                Series("τ", REFERENCE_COLOUR, (0.4, 2.6), (tol, tol)),
                Series("δτ", REFERENCE_COLOUR, (0.4, 2.6), (cull_tol, cull_tol), "dashed"),
                marker("ν", colour, 1, max(nu, low)),
                marker("‖R‖", colour, 2, max(true, low), filled=False),
            ],
            x_range=(0.4, 2.6),
            y_range=(low, high),
        )

    def _show_pictures(self, view: StepView, frame: Frame, colour: str) -> None:
        ode, seen = frame.experiment.ode, self._view
        parts = {"predictor": view.predictor, "residual R": view.residual}
        parts["solution" if view.predictor is None else "corrected"] = view.solution
        values = {title: ode.pixels(u, seen, PIXELS) for title, u in parts.items() if u is not None}
        is_complex = any(map(np.iscomplexobj, values.values()))
        values = {title: drawable(own + 0j if is_complex else own) for title, own in values.items()}
        solutions = [own for title, own in values.items() if title != "residual R"]
        groups = []
        for title, own in values.items():
            u, is_residual = parts[title], title == "residual R"
            assert u is not None
            caption = (
                f"norm {scientific(view.residual_norm, 2)}" if is_residual else f"rank {u.rank}"
            )
            symbol = "R" if is_residual else seen.field_among(ode.fields)
            scale = ColourScale(
                f"|{symbol}|" if is_complex else symbol, signed=is_residual and not is_complex
            )
            groups.append(
                {
                    "pictures": [picture_content(own, title, colour, [caption])],
                    "scale": scale.fitted([own] if is_residual else solutions),
                }
            )
        axes = axes_content(ode.picture_axes(seen))
        self._gallery.content = {"groups": groups, "axes": axes, "cut": None}


def _spectrum(name: str, colour: str, singular_values: Array, kept: int) -> Series:
    """Those that were kept, and the first that were cut."""
    sigma = singular_values[: max(2 * kept, kept + 10)]
    places = np.arange(1, len(sigma) + 1)
    heights = np.maximum(sigma, 1e-16 * sigma[0])
    return Series(name, colour, places, heights, "markers", hollow=places > kept)


def _bond_table(bonds: dict[str, BondChange]) -> dict[str, Any]:
    """A row for each bond, and a column for each figure that the method has."""
    is_rapc = any(bond.predicted is not None for bond in bonds.values())
    headings = {
        "before": "Rank before",
        "predicted": "Predicted",
        "missed": "Missed",
        "allowed": "Its share of τ",
        "uncut": "Corrected" if is_rapc else "Before the cut",
        "kept": "After the cull" if is_rapc else "Rank after",
    }
    known = [key for key in headings if all(getattr(b, key) is not None for b in bonds.values())]

    def cells(bond: BondChange) -> list[str]:
        figures = (getattr(bond, key) for key in known)
        return [scientific(x, 2) if isinstance(x, float) else str(x) for x in figures]

    return {
        "style": "figures",
        "headings": ["Bond", *(headings[key] for key in known)],
        "rows": [
            {"cells": [name, *cells(bond)], "colour": bond_colour(k)}
            for k, (name, bond) in enumerate(bonds.items())
        ],
    }


def _account(view: StepView | None, error: str) -> dict[str, Any]:
    """The content of the table that says what the step did."""
    if view is None:
        return {"notes": [in_page_words(error) or "No step has been taken yet."]}
    if view.divergence:
        return {"notes": [f"Step {view.step}: the lane {in_page_words(view.divergence)}"]}
    account = list(view.account)
    if view.substeps > 1 and len(account) > _MOST_ROWS:
        middle = slice(_MOST_ROWS // 2, 1 - _MOST_ROWS // 2)
        first, *_, last = account[middle]
        words = f"Further changes, up to its step {last.substep:,}."
        account[middle] = [RankChange(0, words, first.before, last.after)]
    rows = [
        [_place_of(change, view) + in_page_words(change.words), f"{change.before} → {change.after}"]
        for change in account
    ]
    heading, notes = f"Step {view.step}", []
    last_part = ["stage"] * any(change.stage for change in account)
    if view.substeps > 1:
        heading += f", which step control took in {view.substeps:,} steps"
        notes.append("Of these, the last is listed, and those that changed the rank.")
        last_part.append("step")
    if last_part:
        parts = "table of bonds, the chart" if view.bonds else "charts"
        notes.append(f"The {parts} and pictures are of the last {' of the last '.join(last_part)}.")
    return {
        "style": "account",
        "headings": [heading, f"Rank {view.rank_before} → {view.solution.rank}"],
        "rows": [{"cells": cells} for cells in rows],
        "notes": [" ".join(notes)] if notes else [],
    }


def _place_of(change: RankChange, view: StepView) -> str:
    """Such as "Its step 5, stage 2. "."""
    parts = [f"its step {change.substep:,}"] * (view.substeps > 1 and change.substep > 0)
    parts += [f"stage {change.stage}"] * bool(change.stage)
    return f"{', '.join(parts).capitalize()}. " if parts else ""
