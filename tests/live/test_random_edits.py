"""Random edits, undos and reloads, against a plain record of what the user did."""

import copy
import dataclasses
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from page_edits import png, small, typed, with_files
from stability import stable_dt

from dlra_app.core import integrator_names
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.live import lane_edits
from dlra_app.live.choices import Choices
from dlra_app.live.drawn_start import drawing_in, only_drawing, with_drawing
from dlra_app.live.link import choices_from_link, link_of, remains_of
from dlra_app.live.opening import preset_choices
from dlra_app.live.player import colours_of
from dlra_app.live.problem_edits import typed_table_of, with_equation, with_problem
from dlra_app.live.workbench import Workbench
from dlra_app.ui.wording import in_page_words, words_for


def one_of(**values):
    return st.sampled_from([(field, value) for field in values for value in values[field]])


PLACES = st.integers(0, 11)
PRESETS = st.sampled_from(["quick", "heat", "plane-source", "lesson-cull", "lesson-time-step"])
SLIDERS = one_of(
    scale=[0.1, 1.0, 6.31],
    cull=[0.1, 0.9],
    oversampling=[0, 12],
    dt=[None, 1 / 100, 1 / 768],
    same_tol=[True, False],
    follow=[True, False],
)
PROBLEM_FIELDS = one_of(
    cells=[6, 12, 700, 0, 10**7],
    dt=[1 / 64, 1 / 512, "", "x"],
    t_end=[0.05, 0.2, 12],
    seed=[3],
    max_growth=[10, 0.5],
    reference=["none"],
)
LANE_FIELDS = one_of(
    tol=[1e-2, 3e-4, "", -1],
    name=["mine", "ours", "δ = 0.9", ""],
    cull=[0.3, 7],
    max_rank=[3, ""],
    seed=[5, ""],
    local_tol=[1e-3, ""],
    method=["rast", "ksl", "rapc-rk2", "rail"],
)
EQUATIONS = st.sampled_from(["u_t = d*u_xx", "u_t =d*u_xx", "u_t + y*u_x = d*laplace(u)"])
DRAWING = reference_of_drawing(np.eye(SIDE))


class Seen(NamedTuple):
    """The page at one moment. `typed` maps (a lane's key or None, a field) to its value."""

    experiment: Experiment
    colours: tuple
    typed: dict


def figures(frame):
    return [(lane.ranks.tolist(), lane.solution.to_dense().tobytes()) for lane in frame.lanes]


class Page(RuleBasedStateMachine):
    @initialize(name=PRESETS)
    def open(self, name):
        self.load(link_of(small(name)), False, {})

    def load(self, link, is_remains, typed):
        self.bench = Workbench(preset_choices("quick"), PAGE_LIMITS)
        self.bench.runner.duration = None
        self.bench.open_link(link, is_remains=is_remains)
        assert not self.bench.message.is_refusal
        self.past, self.future, self.now = [], [], self.seen(typed)

    def seen(self, typed):
        return Seen(self.bench.experiment, self.bench.colours, typed)

    def edit(self, edit, *, sets=(), frees=lambda key, field: False):
        """`frees` what the user took back. Any other typed value must stay, or else be named."""
        before = self.bench.choices
        if not self.bench.change(edit, "here"):
            assert (self.bench.choices, self.bench.message.place) == (before, "here")
        elif self.bench.choices != before:
            kept = {at: value for at, value in self.now.typed.items() if not frees(*at)}
            typed = {at: value for at, value in (kept | dict(sets)).items() if value != ""}
            notice = in_page_words(self.bench.message.text).partition("Not kept: ")[2]
            for key, field in self.lost(typed):
                words = {"drawing": "drawing", "name": "name of"}.get(field, words_for(field)[0])
                assert words in notice, (key, field, notice)
                del typed[key, field]
            self.past, self.future, self.now = [*self.past, self.now], [], self.seen(typed)

    def lost(self, typed):
        """The typed values that the choices no longer hold, in racing and in unticked lanes."""
        baseline = self.bench.choices.baseline
        problem = {**vars(baseline), **baseline.options, "drawing": drawing_in(baseline)}
        values = {None: problem}
        for choice in baseline.lanes:
            lane = choice.lane
            values[choice.key] = lane.options | vars(lane) | {"method": lane.method}
        for choice, lane in zip(baseline.racing, baseline.experiment.lanes, strict=True):
            values[choice.key] |= lane.options
        return [(k, f) for (k, f), value in typed.items() if values.get(k, {}).get(f) != value]

    def key_at(self, place):
        racing = self.bench.choices.baseline.racing
        return racing[place % len(racing)].key

    @rule(move=SLIDERS)
    def move_a_slider(self, move):
        self.edit(lambda choices: choices.moved(**dict([move])))

    @rule()
    def reset_the_sliders(self):
        self.edit(lambda choices: Choices(choices.baseline))

    @rule(entry=PROBLEM_FIELDS)
    def type_into_the_problem(self, entry):
        field, value = entry
        self.edit(partial(typed, **{field: value}), sets={(None, field): value})

    @rule(place=PLACES, entry=LANE_FIELDS)
    def type_into_a_lane(self, place, entry):
        key, (field, value) = self.key_at(place), entry
        is_chosen = field == "method"  # which ticking it again would repeat
        self.edit(
            partial(typed, key=key, **{field: value}),
            sets={} if is_chosen else {(key, field): value},
        )

    @rule(method=st.sampled_from(integrator_names()), place=PLACES, own=st.booleans())
    def tick_or_untick(self, method, place, own):
        ticked = [lane.method for lane in self.bench.experiment.lanes]
        method = ticked[place % len(ticked)] if own else method
        methods = [m for m in ticked if m != method] + [method] * (method not in ticked)
        self.edit(partial(lane_edits.with_methods, methods=methods))

    @rule(place=PLACES)
    def duplicate(self, place):
        self.edit(partial(lane_edits.with_duplicate, key=self.key_at(place)))

    @rule(place=PLACES)
    def remove(self, place):
        key = self.key_at(place)
        self.edit(partial(lane_edits.without_lane, key=key), frees=lambda at, _: at == key)

    @rule(name=st.sampled_from(["heat", "rotating-box", "plane-source"]))
    def choose_a_problem(self, name):
        self.edit(
            lambda choices: typed(with_problem(choices, name), cells=8, t_end=0.1),
            sets={(None, "cells"): 8, (None, "t_end"): 0.1},
        )

    @rule(equation=EQUATIONS, d=st.sampled_from([0.1, 0.2]))
    def type_an_equation(self, equation, d):
        table = {"equation": equation, "start": "cos(x)", "cells": 8, "parameters": {"d": d}}
        was_typed, before = typed_table_of(self.bench.choices.baseline), self.now.typed
        self.edit(partial(with_equation, table=table, limits=PAGE_LIMITS))
        assert not was_typed or self.now.typed == before

    @rule()
    def draw(self):
        edit = partial(with_drawing, drawing=DRAWING, limits=PAGE_LIMITS)
        self.edit(edit, sets={(None, "drawing"): DRAWING})

    @rule()
    def open_a_picture(self):
        self.edit(partial(with_files, files={"a.png": png([[0, 255], [9, 0]])}))

    @precondition(lambda self: self.past)
    @rule()
    def undo(self):
        self.bench.undo()
        self.future, self.now = [self.now, *self.future], self.past.pop()
        self.check_the_run()

    @precondition(lambda self: self.future)
    @rule()
    def redo(self):
        self.bench.redo()
        self.past, self.now = [*self.past, self.now], self.future.pop(0)
        self.check_the_run()

    @rule()
    def reload(self):
        before = self.bench.choices
        self.bench.player.cancel()
        link = link_of(before)
        self.load(link or remains_of(before), link is None, self.now.typed)
        assert self.bench.choices.baseline.lanes == before.baseline.lanes

    def check_the_run(self):
        experiment = self.now.experiment
        if experiment.steps <= 100 and max(experiment.ode.shape) <= 64:
            self.bench.runner.seek(experiment.steps)
            self.bench.runner.wait()
            assert figures(self.bench.runner.bus.frame) == figures(
                run_experiment(experiment).frames[-1]
            )

    @invariant()
    def the_page_is_as_recorded(self):
        self.bench.runner.pause()
        assert (self.bench.experiment, self.bench.colours) == self.now[:2]
        can_go = [self.bench.history.neighbour(offset) is not None for offset in (-1, 1)]
        assert can_go == [bool(self.past), bool(self.future)]

    @invariant()
    def the_experiment_follows_from_the_choices_alone(self):
        choices = self.bench.choices
        afresh = Choices(dataclasses.replace(choices.baseline), copy.copy(choices.sliders))
        assert afresh.experiment == self.bench.experiment

    @invariant()
    def typed_values_stand(self):
        assert self.lost(self.now.typed) == []

    @invariant()
    def a_step_that_was_not_typed_is_stable(self):
        if (None, "dt") not in self.now.typed and self.bench.choices.sliders.dt is None:
            assert self.bench.experiment.dt <= stable_dt(self.bench.experiment)

    @invariant()
    def a_link_reproduces_the_page(self):
        choices = self.bench.choices
        uploaded = choices.baseline.uploaded
        assert (link_of(choices) is None) == (uploaded is not only_drawing(uploaded))
        if link_of(choices) is not None:
            copied = choices_from_link(link_of(choices), PAGE_LIMITS)
            assert drawing_in(copied.baseline) == drawing_in(choices.baseline)
            copied = copied.with_baseline(uploaded=uploaded)
            assert copied == choices
            assert (copied.experiment, colours_of(copied)) == self.now[:2]

    def teardown(self):
        if hasattr(self, "bench"):
            self.bench.player.cancel()


@pytest.mark.slow
def test_random_edits_undos_and_reloads():
    run_state_machine_as_test(
        seed(0)(Page), settings=settings(max_examples=40, stateful_step_count=25)
    )
