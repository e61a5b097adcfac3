"""Each lane's row with its options, and beneath them the methods to tick."""

from functools import partial
from typing import Any

from dlra_app.display.looks import lane_colour
from dlra_app.display.notation import format_step, scientific
from dlra_app.experiment import Lane
from dlra_app.live import lane_edits
from dlra_app.live.choices import LaneChoice, TolFrom
from dlra_app.live.lane_edits import LaneOption, lane_options
from dlra_app.live.sliders import Sliders
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable
from dlra_app.ui.method_picker import MethodPicker
from dlra_app.ui.views.base import View

Cell = dict[str, Any]

_KEY = "τ is the error that one step may add. In italics it is automatic; type over it to fix it."


class MethodsForm(View):
    def build(self) -> Any:
        self._lanes = CellTable(self._change_lane)
        self._picker = MethodPicker(self.bench)
        self._syncs = 0
        self._unfolded: set[int] = set()  # the keys of the lanes whose options are shown
        return widgets.column(self._lanes, self._picker)

    def sync(self) -> None:
        self._picker.sync()
        choices = self.bench.choices
        baseline, methods = choices.baseline, self._picker.methods
        lanes = zip(
            baseline.racing, baseline.experiment.lanes, choices.experiment.lanes, strict=True
        )
        rows = [
            {
                "key": choice.key,
                "cells": self._lane_cells(choice, at_rest, running.name, methods),
                "fields": _further_cells(at_rest, running.name, baseline.seed)
                * (choice.key in self._unfolded),
                "colour": lane_colour(choice.key),
                "remark": forms.remark_at(self.bench, f"lane {choice.key}"),
            }
            for choice, at_rest, running in lanes
        ]
        adding = {
            "fields": [forms.button("add", "Add lane", "Then choose its method.", "Add lane")],
            "note": f"{_KEY} {_on_sliders(choices.sliders)}".strip(),
            "remark": forms.remark_at(self.bench, "add"),
        }
        self._syncs += 1  # after a refusal the values are the same, but must replace what was typed
        self._lanes.content = {
            "style": "form lanes",
            "sync": self._syncs,
            "busy": self.bench.busy,
            "headings": ["Lane", "Method", "τ or rank"],
            "rows": [*rows, adding],
        }

    def _change_lane(self, message: dict[str, Any]) -> None:
        if "offer" in message:
            self.bench.take_offer(message["offer"])
            return
        key, field = message["key"], message["field"]
        if field == "add":
            self.bench.change(lane_edits.with_new_lane, "add")
        elif field == "options":
            self._unfolded ^= {key}
            self.sync()
        else:
            edit = {"duplicate": lane_edits.with_duplicate, "remove": lane_edits.without_lane}.get(
                field, partial(lane_edits.with_lane_field, field=field, text=message["text"])
            )
            self.bench.change(lambda choices: edit(choices, key), f"lane {key}/{field}")

    def _lane_cells(
        self, choice: LaneChoice, lane: Lane, name: str, methods: list[str]
    ) -> list[Cell | str]:
        options, size = lane_options(lane), None
        if "tol" in options and not lane.local_tol:
            tol = scientific(lane.tol)
            typed = tol if choice.tol_from is TolFrom.USER else None
            size = forms.named("tol", typed, placeholder=tol)
        elif "rank" in options:
            size = _option_cell(options["rank"])
        unfold = forms.button(
            "options", "Options", "Show or hide all its other options.", "Options"
        )
        cells = [
            forms.named("name", name),
            forms.named("method", lane.method, choices=methods),
            size,
            unfold | {"expanded": choice.key in self._unfolded},
            forms.button("remove", "Remove", "Take this lane out of the race.", "×"),
        ]
        return [_of_lane(cell, name) if cell else "" for cell in cells]


def _on_sliders(sliders: Sliders) -> str:
    effects = [
        "the same τ for all" if sliders.same_tol else "",
        f"τ × {sliders.scale:g}" if sliders.scale != 1 else "",
        f"δ = {sliders.cull:g}" if sliders.cull is not None else "",
        f"p = {sliders.oversampling}" if sliders.oversampling is not None else "",
        f"Conserve to {'yes' if sliders.conserve else 'no'}" * (sliders.conserve is not None),
        f"Δt = {format_step(sliders.dt)}" if sliders.dt is not None else "",
    ]
    if not any(effects):
        return ""
    return f"On top of these values, the sliders now set {', '.join(filter(None, effects))}."


def _further_cells(lane: Lane, name: str, seed: int) -> list[Cell]:
    """Every option that has no column."""
    options = (o for field, o in lane_options(lane).items() if field not in ("tol", "rank"))
    local_tol = scientific(lane.local_tol) if lane.local_tol else None
    cells = [
        forms.named("local_tol", local_tol, placeholder="off"),
        *map(_option_cell, options),
        forms.named("seed", lane.seed, placeholder=str(seed)),
        forms.button("duplicate", "Duplicate", "Add a copy of this lane.", "Duplicate"),
    ]
    return [_of_lane(cell, name) for cell in cells]


def _option_cell(option: LaneOption) -> Cell:
    blank = "none" * option.may_be_none
    return forms.named(option.name, option.text, choices=option.choices, placeholder=blank)


def _of_lane(cell: Cell, name: str) -> Cell:
    return cell | {"label": f"{cell['label']}: {name}"}
