"""A program that follows a release's manual keeps working, and its files keep their meaning.

0.1.0.json, of the first format version, has only the names and defaults that its files lean on.
"""

import json
from pathlib import Path

import pytest
from public_surface import surface

from dlra_app.experiment.codec import in_newest_version, lane_from_data

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
WITH_PROGRAMS = [path for path in RELEASES if path.stem != "0.1.0"]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Defaults that were changed on purpose. CHANGELOG.md has that of `propose`. Those of `pde` are
# None, so that it can tell them from `domain=`, and still mean (-1, 1).
CHANGED = {"experiment.propose": ["lanes"], "core.pde": ["x", "y"]}
CHANGELOG = (Path(__file__).parents[2] / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(params=WITH_PROGRAMS, ids=lambda path: path.stem)
def documented(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def broken_calls(then, now):
    """The arguments through which an old call would fail, or mean something else."""
    old, new = ({name: (kind, default) for name, kind, default in a} for a in (then, now))
    old_places, new_places = ([n for n, kind, _ in a if kind in BY_POSITION] for a in (then, now))
    return [
        *(name for place, name in enumerate(old_places) if new_places[place : place + 1] != [name]),
        *(name for name, (kind, _) in old.items() if new.get(name, [None])[0] != kind),
        *(n for n, (_, default) in old.items() if default and n in new and new[n][1] != default),
        *(n for n, (k, default) in new.items() if n not in old and not default and "VAR" not in k),
    ]


def test_functions_and_classes_take_the_same_calls(documented, today):
    arguments = documented["arguments"]
    assert arguments.keys() <= today["arguments"].keys()
    broken = {
        name: faults
        for name, then in arguments.items()
        if (faults := broken_calls(then, today["arguments"][name]))
    }
    assert broken == {name: CHANGED[name] for name in CHANGED.keys() & arguments.keys()}


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", "2"]], set()),
        ([["a", "POSITIONAL_OR_KEYWORD", "2"]], {"a"}),
        ([["a", "KEYWORD_ONLY", "1"]], {"a"}),
        ([["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "1"]], {"a"}),
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]], {"b"}),
        ([], {"a"}),
    ],
)
def test_a_changed_argument_is_noticed(now, broken):
    assert set(broken_calls([["a", "POSITIONAL_OR_KEYWORD", "1"]], now)) == broken


@pytest.mark.parametrize("part", ["members", "flags", "json keys"])
def test_members_flags_and_json_keys_stay(part, documented, today):
    lost = {name: set(then) - set(today[part][name]) for name, then in documented[part].items()}
    assert {name: names for name, names in lost.items() if names} == {}


def test_problems_keep_their_attributes(documented, today):
    assert set(documented["problem attributes"]) <= set(today["problem attributes"])


def test_presets_keep_their_names(released, today):
    assert set(released["presets"]) <= set(today["presets"])


def test_problems_keep_their_defaults(released, today):
    for name, defaults in released["problems"].items():
        assert {key: today["problems"][name][key] for key in defaults} == defaults, name


def test_a_changed_default_of_a_method_is_in_the_changelog(released, today):
    for name, defaults in released["integrators"].items():
        for option, value in defaults.items():
            if today["integrators"][name][option] != value:
                step = f"`{option}={value!r}`".replace("'", '"')
                assert any(f"`{name}`" in line and step in line for line in CHANGELOG.split("\n"))


def test_an_old_file_gets_the_defaults_of_its_release(released):
    for name, defaults in released["integrators"].items():
        bare = {"method": name} | {k: defaults[k] for k in ("tol", "rank") if k in defaults}
        (lane,) = map(lane_from_data, in_newest_version({"lanes": [bare]}, 2)["lanes"])
        assert defaults.items() <= {"name": name, "order": lane.order, **lane.options}.items()
