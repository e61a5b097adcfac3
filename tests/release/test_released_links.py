"""A released link opens the race that it did.

links.jsonl has links that the releases wrote, each with the race that its release made of it.
"""

import json
import math
from pathlib import Path

import pytest

from dlra_app.experiment.codec import experiment_to_data
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.link import choices_from_link

QUICK_TOLERANCES = [multiple / 512**2 for multiple in (50, 60, 70, 400, 70)]
LINES = Path(__file__).with_name("links.jsonl").read_text(encoding="utf-8").splitlines()
STORED = [json.loads(line) for line in LINES]


def opened(link):
    return choices_from_link(link, PAGE_LIMITS).experiment


@pytest.mark.slow
@pytest.mark.parametrize("stored", STORED, ids=lambda stored: stored["link"][:32])
def test_the_race_is_the_same(stored):
    race, experiment = dict(stored["race"]), opened(stored["link"])
    assert race.pop("problem").items() <= experiment_to_data(experiment)["problem"].items()
    for then, lane in zip(race.pop("lanes"), experiment.lanes, strict=True):
        assert then.items() <= {"name": lane.name, "method": lane.method, **lane.options}.items()
    assert {name: getattr(experiment, name) for name in race} == race


@pytest.mark.parametrize(
    ("link", "dt", "tolerances"),
    [
        ("v=1&preset=quick", 1 / 512, QUICK_TOLERANCES),
        ("v=1&preset=quick&scale=2.0", 1 / 512, [2 * tol for tol in QUICK_TOLERANCES]),
        ("v=1&preset=quick&same_tol=1", 1 / 512, [70 / 512**2] * 5),
        ("v=1&preset=quick&dt=1/1024", 1 / 1024, [tol / 4 for tol in QUICK_TOLERANCES]),
        ("v=1&preset=quick&dt=1/1024&follow=0", 1 / 1024, QUICK_TOLERANCES),
    ],
)
def test_the_fields_of_tolerance_and_step(link, dt, tolerances):
    experiment = opened(link)
    assert (experiment.dt, [lane.tol for lane in experiment.lanes]) == (dt, tolerances)


def test_the_fields_of_rapc():
    options = opened("v=1&preset=quick&cull=0.25&oversampling=3").lanes[-1].options
    assert (options["cull"], options["oversampling"]) == (0.25, 3)


def test_the_field_with_a_whole_experiment():
    experiment = opened(
        "v=1&experiment=%7B%22version%22:1,%22dt%22:%221/64%22,%22t_end%22:%22pi/2%22,"
        "%22seed%22:3,%22reference%22:%22auto%22,%22substeps%22:2,"
        "%22problem%22:%7B%22name%22:%22rotating-box%22,%22cells%22:16,%22degree%22:1%7D,"
        "%22lanes%22:%5B%7B%22method%22:%22ksl%22,%22name%22:%22mine%22,%22seed%22:5,"
        "%22rank%22:4%7D%5D%7D"
    )
    (lane,) = experiment.lanes
    assert (experiment.dt, experiment.t_end) == (1 / 64, math.pi / 2)
    assert (experiment.seed, experiment.substeps, experiment.ode.shape) == (3, 2, (32, 32))
    assert (lane.method, lane.name, lane.seed, lane.options["rank"]) == ("ksl", "mine", 5, 4)
