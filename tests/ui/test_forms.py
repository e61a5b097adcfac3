"""What Problem and Methods show and send, where no browser is needed to see it."""

import numpy as np
import pytest
from page_edits import small, typed

from dlra_app.core.space.pictures import Viewpoint, picture
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.live.drawn_start import drawings_in, with_drawing
from dlra_app.live.equation_texts import texts_of
from dlra_app.live.link import choices_from_link, link_of
from dlra_app.live.opening import preset_choices
from dlra_app.live.problem_edits import typed_table_of, with_equation
from dlra_app.live.workbench import Workbench
from dlra_app.ui.views import DrawingPad, MethodsForm, ParameterSliders, ProblemForm

HEAT = {"equation": "u_t = d*u_xx", "start": "cos(x)", "cells": 12, "parameters": {"d": 0.1}}
DIAGONAL = reference_of_drawing(np.eye(SIDE))


class Page:
    def __init__(self, choices):
        self.bench = Workbench(choices, PAGE_LIMITS)
        kinds = ProblemForm, ParameterSliders, MethodsForm
        self.form, self.sliders, self.methods = views = [k(self.bench, lambda: None) for k in kinds]
        self.bench.param.watch(lambda _: [view.sync() for view in views], "changed")

    @property
    def line(self):
        return self.form._line.content

    @property
    def cells(self):
        rows = self.form._form.content["rows"]
        return {c["label"]: c | {"key": row.get("key")} for row in rows for c in row["fields"]}

    @property
    def racing(self):
        return typed_table_of(self.bench.choices.baseline)

    def write(self, text, action="type"):
        self.form._obey({"action": action, "text": text})

    def enter(self, label, text):
        self.form._change_field(self.cells[label] | {"text": text})


def test_the_form_shows_the_built_in_problem_that_is_racing():
    page = Page(typed(small(), max_growth=50))
    page.enter("More settings", "")
    assert (page.line["chosen"][0], page.line["text"]) == ("rotating-box", "")
    assert "u_t" in page.line["formulas"][0]["text"]
    shown = [page.cells[label]["value"] for label in ("Cells", "End time", "Max growth")]
    assert shown == ["8", "0.1", "50"]
    assert page.form._form.content["rows"][0]["note"].startswith("Domain: x and y from −1 to 1")


def test_neither_a_slider_nor_a_field_runs_a_text_that_was_not_submitted():
    page = Page(with_equation(small(), HEAT, PAGE_LIMITS))
    page.write("u_t = d*u_yy")
    page.sliders._obey("d", 36, True)
    page.enter("Grid", "16")
    assert page.racing == page.racing | HEAT | {"parameters": {"d": 0.2}}
    assert (page.line["text"], page.line["is_draft"]) == ("u_t = d*u_yy", True)
    page.write("u_t = d*u_yy", "run")
    assert (page.racing["equation"], page.racing["cells"]) == ("u_t = d*u_yy", 16)
    assert (page.racing["parameters"], page.line["is_draft"]) == ({"d": 0.2}, False)


def test_a_first_equation_runs_with_the_clock_that_was_typed_for_it():
    page = Page(small())
    page.write("u_t = 0.1*u_xx")
    for label, text in {"Grid": "8", "End time": "0.25", "Δt": "1/32"}.items():
        page.enter(label, text)
    assert page.bench.choices == small()
    page.write("u_t = 0.1*u_xx", "run")
    race = page.bench.experiment
    assert (race.ode.shape, race.t_end, race.dt) == ((8, 8), 0.25, 1 / 32)
    page.bench.undo()
    assert (page.line["text"], page.cells["Cells"]["value"]) == ("", "8")


def test_a_refused_text_stays_until_it_is_discarded():
    page = Page(with_equation(small(), HEAT, PAGE_LIMITS))
    page.enter("Grid", "100000")
    assert "above the limit" in page.line["fault"]
    assert (page.cells["Grid"]["value"], page.line["is_draft"]) == ("100000", True)
    page.write("", "discard")
    assert (page.cells["Grid"]["value"], page.line["fault"]) == ("12", "")


def test_each_equation_has_a_line_and_each_field_a_start():
    page = Page(small())
    page.write("u_tt = laplace(u) - w\nw_t = u")
    assert len(page.line["formulas"]) == 2
    starts = [label for label in page.cells if label.startswith("Start")]
    assert starts == ["Start of u", "Start of u_t", "Start of w"]


@pytest.mark.slow
def test_a_built_in_parameter_has_a_slider():
    page = Page(typed(preset_choices("heat"), cells=8))
    labels = [item.get("label") for item in page.sliders._controls.content["items"]]
    assert labels[:2] == ["Diffusivity", "Frequency"]
    page.sliders._obey("diffusivity", 36, True)
    assert page.cells["Diffusivity"]["value"] == "0.2"
    assert not Page(small()).sliders.layout.visible


@pytest.mark.slow
def test_a_problem_on_many_axes_has_its_form_and_only_methods_that_take_it():
    mine = with_drawing(typed(small(), 1, max_rank=9), DIAGONAL, PAGE_LIMITS)
    page = Page(mine)
    pad = DrawingPad(page.bench, lambda: None)
    page.write("heat-nd", "choose")
    page.bench.cancel()
    pad.sync()
    ode, told = page.bench.experiment.ode, page.bench.message.text
    assert len(ode.shape) == int(page.cells["Dimensions"]["value"]) > 2
    assert "your drawing" in told
    assert "the lane rauc, which does not suit" in told
    assert not pad.layout.visible
    offered = page.methods._picker.methods
    assert ("rapc-implicit" in offered, "rauc" in offered, "uc" in offered) == (True, False, False)


@pytest.mark.slow
def test_the_pad_draws_the_field_that_is_shown_and_a_link_holds_it():
    pair = {"equation": "u_t = v\nv_t = -u", "start": {"u": "cos(x)", "v": "y"}, "cells": 8}
    page = Page(with_equation(small(), pair, PAGE_LIMITS))
    bench, own = page.bench, page.bench.experiment.ode
    pad = DrawingPad(bench, lambda: None)
    bench.view = Viewpoint("v")
    pad.collect()
    pad._obey({"stroke": 1.5, "ink": "1" * SIDE**2})
    bench.cancel()
    assert page.form._form.content["rows"][0]["note"] == "The start of v is your drawing."
    ode = choices_from_link(link_of(bench.choices), PAGE_LIMITS).experiment.ode
    assert ode.field(ode.initial, "u").distance(own.field(own.initial, "u")) < 1e-12
    np.testing.assert_allclose(picture(*ode.picture(ode.initial, bench.view)), 1)
    page.enter("Start of u", "sin(x)")
    assert list(drawings_in(bench.choices)) == ["v"]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_form_reads_each_example_without_a_fault(name):
    page = Page(small())
    page.form._draft = texts_of(EXAMPLES[name].table)
    page.form.sync()
    assert page.line["fault"] == ""
    assert all("path" in formula for formula in page.line["formulas"])
