"""Formulas, cards, thumbnails and the form of a lane's options, without a browser."""

import dataclasses

import numpy as np
import pytest
from page_edits import small, typed

from dlra_app.core import MatrixODE, Step, integrator_names, problem, problem_names
from dlra_app.core.equation.problem import formula_of
from dlra_app.core.integrators import option_names, placeholder, traits_by_name
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.typesetting import typeset
from dlra_app.experiment import Lane, preset_names
from dlra_app.live.lane_edits import lane_options, with_methods
from dlra_app.ui.method_picker import card_of
from dlra_app.ui.preset_picker import THUMBNAILS


@pytest.mark.parametrize("name", problem_names())
def test_each_problem_has_a_formula_that_can_be_set(name):
    assert typeset(problem(name, cells=16).formula)["path"]


def test_a_users_problem_shows_its_parts_and_bad_tex_stays_text():
    eye = np.eye(2)
    ode = MatrixODE(initial=eye, terms=[(eye, eye)] * 2, source=eye)
    assert formula_of(ode) == r"dU/dt = A_{1} U B_{1}^T + A_{2} U B_{2}^T + G"
    assert typeset(formula_of(ode))["path"]
    for text in (r"\frac{", "<script>^^", "x" * 501, "{" * 400):
        assert typeset(text) == {"text": text}


def test_another_f_drops_the_formula_and_another_start_keeps_it():
    box = problem("rotating-box", cells=4)
    assert box.replace(initial=np.eye(4)).formula == box.formula
    assert box.replace(source=np.eye(4)).formula == ""


@pytest.mark.slow
@pytest.mark.parametrize("name", integrator_names())
def test_each_method_has_a_whole_card(name):
    card = card_of(traits_by_name(name))
    assert card["summary"].endswith(".")
    assert card["formulas"]
    assert all("path" in formula for formula in card["formulas"])
    assert [term for term, _ in card["facts"]] == ["Order", "Rank", "Use", "Source"]


@dataclasses.dataclass(frozen=True)
class Own:
    """Stands still.

    More words.
    """

    weight: "float | None" = None
    eager: bool = False
    table: dict = dataclasses.field(default_factory=dict)

    def step(self, ode, u, t, h, context):
        return Step(u)


def test_a_users_method_gets_its_card_from_its_docstring_and_a_form_from_its_fields():
    assert card_of(traits_of(Own()))["summary"] == "Stands still."
    options = lane_options(Lane(Own()))
    assert list(options) == ["weight", "eager"]
    assert [options["weight"].read(text) for text in ("1/4", " ")] == [0.25, None]
    assert options["eager"].read("yes") is True


@pytest.mark.parametrize("name", integrator_names())
def test_every_option_has_a_field_that_reads_its_own_text(name):
    options = lane_options(Lane(placeholder(name)))
    assert list(options) == option_names(name)
    for option in options.values():
        assert option.read(option.text) == option.value
        assert option.choices or option.kind in (int, float)


def test_a_typed_option_reaches_the_lane_and_a_wrong_one_is_refused():
    choices = with_methods(small(), ["rauc"])
    assert typed(choices, 0, rejection="0.5").experiment.lanes[0].options["rejection"] == 0.5
    with pytest.raises(ValueError, match="rauc option"):
        typed(choices, 0, cull="0.5")


def test_each_preset_has_a_thumbnail_and_no_thumbnail_is_left_over():
    assert {path.stem for path in THUMBNAILS.iterdir()} == set(preset_names())
