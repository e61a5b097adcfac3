"""What integrators declare, and what a user's class gets by default."""

import numpy as np
import pytest
from stability import stable_dt

from dlra_app.core import LowRank, integrator_names
from dlra_app.core.integrators import option_names, traits_by_name
from dlra_app.core.integrators.traits import Family, RankKind, traits_of
from dlra_app.core.matrices.conversions import from_arrays
from dlra_app.core.matrices.dense import FullRank
from dlra_app.experiment import Experiment


class Bare:
    def __init__(self, **traits):
        vars(self).update(traits)

    def step(self, ode, u, t, h, context):
        return u


def test_each_built_in_method_declares_its_traits():
    traits = [traits_by_name(name) for name in integrator_names()]
    assert len({method.title for method in traits} - set(integrator_names())) == len(traits)
    for method in traits:
        options = option_names(method.name)
        assert method.family is not Family.OWN
        assert (method.rank_kind is RankKind.FIXED) == ("rank" in options)
        assert (method.rank_kind is RankKind.ADAPTIVE) == ("tol" in options)


def test_a_bare_class_has_defaults():
    traits = traits_of(Bare())
    assert (traits.name, traits.order, traits.family) == ("Bare", 1, Family.OWN)
    assert (traits.explicit, traits.tol, traits.rank_kind) == (True, None, RankKind.ADAPTIVE)
    assert traits_of(Bare(rank=3)).rank_kind is RankKind.FIXED


def test_a_method_that_is_not_explicit_sets_no_limit_on_the_step():
    race = Experiment("heat", [Bare(explicit=False)], dt=1, t_end=1)
    assert stable_dt(race) == np.inf
    assert stable_dt(race.replace(lanes=[*race.lanes, Bare()])) == race.ode.stable_dt()


@pytest.mark.parametrize("make", [FullRank, LowRank.from_dense, lambda U: 2 * FullRank(U).svd().T])
def test_a_matrix_comes_back_from_its_arrays(make):
    u = make(np.arange(6.0).reshape(2, 3))
    copy = from_arrays(u.to_arrays())
    assert (copy.is_dense, copy.nbytes) == (u.is_dense, u.nbytes)
    assert np.array_equal(copy.to_dense(), u.to_dense())
