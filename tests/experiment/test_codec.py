import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods import EXPLICIT

from dlra_app.core import integrator, integrator_names
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.codec import experiment_from_data, experiment_to_data
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.proposal import propose_lane

DATA = {
    "dt": "1/64",
    "t_end": 1,
    "problem": {"name": "rotating-box", "cells": 8},
    "lanes": [{"method": "rast", "tol": 1e-3}],
}


def through_json(experiment):
    text = json.dumps(experiment_to_data(experiment), allow_nan=False)
    return experiment_from_data(json.loads(text), PAGE_LIMITS)


@pytest.mark.parametrize("method", integrator_names())
def test_every_method_survives(method):
    base = experiment_from_data(DATA, PAGE_LIMITS)
    if method not in EXPLICIT:
        base = base.replace(problem="heat", options=None)
    experiment = base.replace(lanes=[propose_lane(method, base)])
    assert through_json(experiment) == experiment


def test_numpy_scalars_and_every_setting_survive():
    method = integrator("rapc-tan", rtol=np.float32(0.5), max_rank=np.int64(4), estimator="sketch")
    experiment = Experiment(
        "relaxation",
        [Lane(method, name="τ <b>", seed=np.int64(3))],
        dt=np.float64(0.003),
        t_end=np.pi,
        options={"cells": (np.int32(4), 6), "epsilon": 0.5},
        seed=2**63 - 1,
        reference="none",
        substeps=3,
    )
    assert through_json(experiment) == experiment


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4, "new": 1}, "upgrade"),
        ({"sed": 1}, "Did you mean 'seed'"),
        ({"problem": {"name": "rotating-box", "cell": 8}}, "Did you mean 'cells'"),
        ({"problem": {"cells": 8}}, "needs a name"),
        ({"lanes": [{"method": "rast", "tol": 1, "rtl": 1}]}, "lane 1: .*Did you mean 'rtol'"),
        ({"lanes": [{"metod": "rast"}]}, "Did you mean 'method'"),
        ({"lanes": [{"method": "rast"}]}, "give it tol"),
        ({"lanes": []}, "at least one"),
        ({"dt": 0}, "dt must be greater than 0"),
        ({"reference": "exact"}, "no exact solution"),
    ],
)
def test_errors_say_where(change, cause):
    with pytest.raises(ValueError, match=cause):
        experiment_from_data({**DATA, **change}, PAGE_LIMITS)


_ODD = st.recursive(
    st.sampled_from([None, True, 0, -1, 3, 10**400, 1e-320, 1e308, np.nan, "", "pi", "rast"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("name"), inner),
    max_leaves=3,
)


@pytest.mark.slow
@settings(deadline=None, max_examples=300)
@given(st.data(), _ODD)
def test_odd_data_is_read_or_refused_with_a_value_error(draws, value):
    data = json.loads(json.dumps(DATA))
    places = [(data, key) for key in (*DATA, "version", "seed", "reference", "substeps")]
    places += [(data["problem"], key) for key in ("name", "cells", "degree")]
    places += [(data["lanes"][0], key) for key in ("method", "tol", "name", "seed", "max_rank")]
    owner, key = places[draws.draw(st.integers(0, len(places) - 1))]
    owner[key] = value
    try:
        experiment = experiment_from_data(data, PAGE_LIMITS)
    except ValueError:
        return
    assert through_json(experiment) == experiment
