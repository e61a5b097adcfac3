import base64
import dataclasses
import json
import zlib
from urllib.parse import quote

import pytest
from page_edits import names, options, png, small, typed, with_files

from dlra_app.core import integrator, integrator_names
from dlra_app.experiment import Experiment, preset_names
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.presets import PRESETS
from dlra_app.live import lane_edits
from dlra_app.live.choices import Choices
from dlra_app.live.link import choices_from_link, link_of
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.sliders import Sliders

QUICK = preset_choices("quick")
MOVED = Sliders(scale=0.0316, same_tol=True, cull=0.0, oversampling=0, dt=1 / 768, follow=False)


def reopened(choices):
    return choices_from_link(link_of(choices), PAGE_LIMITS)


@pytest.mark.slow
@pytest.mark.parametrize("edits", [{}, {"cells": 16}], ids=["preset", "edited"])
def test_the_conserve_switch_reaches_the_lanes_that_can(edits):
    landau = lane_edits.with_methods(preset_choices("landau"), ["rast", "ksl"])
    choices = (typed(landau, **edits) if edits else preset_choices("landau")).moved(conserve=True)
    able = [lane.options.get("conserve") for lane in choices.experiment.lanes]
    assert True in able
    assert False not in able
    assert link_of(choices).startswith("v=3&preset=landau&conserve=1")
    assert reopened(choices) == choices
    assert QUICK.moved(conserve=True).experiment == QUICK.experiment  # it has nothing to conserve


@pytest.mark.slow
@pytest.mark.parametrize("name", preset_names())
def test_every_preset_has_a_short_link(name):
    assert len(link_of(preset_choices(name))) < 700
    assert reopened(preset_choices(name)) == preset_choices(name)
    assert choices_from_link(f"preset={name}", PAGE_LIMITS) == preset_choices(name)


@pytest.mark.parametrize("edits", [{}, {"cells": 200}], ids=["preset", "edited"])
def test_a_link_outlasts_a_change_of_its_preset(edits, monkeypatch):
    choices = typed(QUICK, **edits).moved(scale=2.0)
    link, quick = link_of(choices), PRESETS["quick"]
    other = quick.experiment.replace(dt=1 / 300, lanes=[integrator("rast", tol=1)], t_end=1)
    monkeypatch.setitem(PRESETS, "quick", dataclasses.replace(quick, experiment=other))
    assert choices_from_link(link, PAGE_LIMITS).experiment == choices.experiment


def test_a_link_outlasts_a_change_of_what_is_proposed(monkeypatch):
    choices = lane_edits.with_methods(small(), ["rapc-rk2"])
    link = link_of(choices)
    monkeypatch.setattr("dlra_app.live.choices.tolerances_for", lambda *_: [0.5])
    assert choices_from_link(link, PAGE_LIMITS).experiment == choices.experiment


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        lambda choices: Choices(choices.baseline, MOVED),
        lambda choices: lane_edits.with_methods(choices, ["rast", "rapc-tan"]),
        lambda choices: lane_edits.with_methods(choices, [*names(choices), "rapc-rk2"]),
        lambda choices: lane_edits.with_duplicate(choices, 2),
        lambda choices: lane_edits.without_lane(choices, 2),
        lambda choices: typed(choices, 3, name="a&b=%c #τ+", tol="1/3", max_rank=9, seed=4),
        lambda choices: typed(choices, cells=1024, t_end="pi/2"),
        lambda choices: typed(choices, dt="1/100"),
        lambda choices: typed(choices, dt="1/512"),
        lambda choices: lane_edits.with_methods(typed(choices, 0, tol=1e-3), ["rast"]),
        lambda choices: lane_edits.without_lane(typed(choices, 4, name="mine"), 3),
        lambda choices: typed(choices, max_growth="1e9"),
        lambda choices: typed(choices, max_growth=""),
        lambda choices: lane_edits.with_methods(choices, ["ksl"]),
    ],
)
def test_edits_survive_a_link(edit):
    assert reopened(edit(QUICK)) == edit(QUICK)


def test_every_method_survives_a_link():
    methods = integrator_names()
    for some in (methods[k : k + 6] for k in range(0, len(methods), 6)):
        choices = Choices(lane_edits.with_methods(small("heat"), some).baseline, MOVED)
        assert reopened(choices) == choices


def test_an_upload_has_no_link():
    assert link_of(with_files(small(), {"a.png": png([[0, 255]] * 2)})) is None


def test_a_version_1_link_opens():
    link = (
        "v=1&scale=2.0&dt=1/256&experiment=%7B%22version%22:1,%22dt%22:%221/128%22,%22t_end%22:%22pi%22,"
        "%22problem%22:%7B%22name%22:%22sources%22,%22cells%22:32%7D,"
        "%22lanes%22:%5B%7B%22method%22:%22rast%22,%22tol%22:0.001%7D%5D%7D"
    )
    choices = choices_from_link(link, PAGE_LIMITS)
    assert (choices.experiment.ode.shape, choices.experiment.dt) == ((32, 32), 1 / 256)
    assert options(choices, "tol") == [5e-4]
    assert reopened(choices).baseline.experiment.dt == 1 / 128


def version_2(*lanes, **fields):
    data = {"problem": {"name": "heat", "cells": 200}, "t_end": 2, "lanes": lanes} | fields
    return "v=2&baseline=" + quote(json.dumps(data))


def test_a_version_2_link_opens():
    link = version_2(
        {"key": 3, "method": "rast", "tol": 1e-4, "tol_from": "preset"},
        {"key": 0, "method": "rauc", "tol": 1e-3, "racing": False},
    )
    choices = choices_from_link(link + "&preset=heat&scale=2", PAGE_LIMITS)
    assert (choices.experiment.dt, options(choices, "tol")) == (1 / 4096, [2e-4 / 16**2])
    assert options(lane_edits.with_methods(choices, ["rauc"]), "tol") == [2e-3]


RAST = {"key": 0, "method": "rast", "tol": 1e-3}


def version_3(**fields):
    data = {"problem": {"name": "heat", "cells": 8}, "t_end": 2, "lanes": [RAST]} | fields
    return (
        "v=3&setup=" + base64.urlsafe_b64encode(zlib.compress(json.dumps(data).encode())).decode()
    )


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("v=4", "version"),
        ("v=3&setup=é", "damaged"),
        (version_3()[:-3], "cut short"),
        (version_3(junk=" " * 2**18), "damaged"),
        (version_3(derived=[]), "Expected `object`"),
        (version_3(derived={"dt": 1, "tol": []}), "for each lane"),
        (version_3(derived={"tol": [1]}), "dt"),
        (version_3(derived={"dt": 1e-7, "tol": [1]}), "steps, above the limit of 2,000,000"),
        ("scal=2", "Did you mean 'scale'"),
        ("scale=nan", "scale"),
        ("scale=1e-300", "scale"),
        ("follow=maybe", "follow"),
        ("dt=1e-7", "steps, above the limit of 2,000,000"),
        ("dt=1e300", "dt"),
        ("experiment=" + "[" * 5000, "damaged"),
        ("experiment=[]", "table"),
        ("v=2&baseline=[]", "table"),
        ("v=2&baseline={}", "missing required field"),
        (version_2(RAST, RAST | {"name": "other"}), "same key"),
        (version_2(RAST | {"key": "a"}), r"Expected `int`.*lanes\[0\]\.key"),
        (version_2(RAST | {"tol_from": "preset"}), "cannot take its τ from a preset"),
        (version_2(RAST | {"racing": False}), "at least one"),
        (version_2(RAST, problem={"name": "heat", "cells": 10**6}), "above the limit"),
        (version_2(RAST) + "&preset=quick", "not that of the preset"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_link_says_why(link, words):
    with pytest.raises(ValueError, match=words):
        choices_from_link(link, PAGE_LIMITS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "new"),
    [("conserve", "yes"), ("inner", "rk4"), ("rejection", ""), ("start_rank", "")],
)
def test_an_option_travels(option, new):
    race = Experiment("landau", [integrator("rauc", tol=1e-3)], dt=0.01, t_end=1)
    changed = typed(choices_behind(race, ""), 0, **{option: new})
    assert changed.experiment.lanes != race.lanes
    assert reopened(changed) == changed
