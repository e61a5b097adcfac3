"""The examples of systems against dense code, and the models that other programs ship."""

import pytest

from benchmarks import examples, models
from dlra_app.experiment.typed_examples import EXAMPLES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", examples.SLOPES)
def test_an_example_agrees_with_a_dense_solution_written_by_hand(name):
    assert examples.error_of(name, EXAMPLES[name].t_end / 24) < examples.TARGET


@pytest.mark.parametrize("source", models.TYPED)
def test_the_models_of_other_programs_can_be_typed(source):
    for name in models.TYPED[source]:
        ode = models.model(source, name)
        assert 0 < ode.rhs(0.0, ode.initial).norm() < 1e5, name
