"""The changes that a user can make to the problem and its clock. Each gives new choices.

A change keeps every choice that still has a meaning, and names the others in `dropped`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from dlra_app.core import checks, problem_names
from dlra_app.core.equation.problem import Options, Problem
from dlra_app.display.notation import format_step
from dlra_app.display.notices import argument, setting
from dlra_app.experiment import propose
from dlra_app.experiment.description import describe
from dlra_app.experiment.limits import Limits, typed_problem
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import format_quantity, typed_number, typed_or_none
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files.problems import FromFiles
from dlra_app.live.choices import Baseline, Choices
from dlra_app.live.drawn_start import with_start_kept
from dlra_app.live.equation_texts import starts_of
from dlra_app.live.lane_edits import are_untouched, carried_over, suited, with_tolerances_held
from dlra_app.live.opening import choices_behind, is_preset, preset_choices

_OF_ANY_PROBLEM = ("seed", "max_growth", "substeps", "reference")


def typed_table_of(baseline: Baseline) -> dict[str, Any]:
    """The texts and numbers of the typed equation; empty for any other problem."""
    return describe(baseline.problem, baseline.options).typed_table


def parameters_of(baseline: Baseline) -> dict[str, float]:
    """Those of a typed equation, or a built-in problem's options that are not of its grid.

    A parameter that is given as an interval is an axis, and is left out.
    """
    options = {name: value for name, value in baseline.options.items() if isinstance(value, float)}
    typed = typed_table_of(baseline).get("parameters", {})
    return options | {name: at for name, at in typed.items() if not isinstance(at, list | tuple)}


def with_parameter(choices: Choices, name: str, value: float, limits: Limits) -> Choices:
    """Set one of `parameters_of`."""
    baseline = choices.baseline
    checks.one_of("parameter", name, parameters_of(baseline))
    if table := typed_table_of(baseline):
        parameters = table["parameters"] | {name: value}
        return with_equation(choices, table | {"parameters": parameters}, limits)
    return choices.with_baseline(options=Options({**baseline.options, name: value}))


def with_problem_field(choices: Choices, field: str, text: str) -> Choices:
    """Set Δt, another of the experiment's plain arguments, or one of the problem's options."""
    baseline = choices.baseline
    if field == "dt":
        dt = typed_or_none(field, text)
        held = choices if choices.sliders.follow or dt is None else with_tolerances_held(choices)
        return held.with_baseline(dt=dt).moved(dt=None)
    if field == "reference":
        reference_of(baseline.experiment.replace(reference=text))
        return choices.with_baseline(reference=text)
    if field == "substeps":
        return choices.with_baseline(substeps=typed_or_none(field, text, whole=True))
    if field == "max_growth":
        unlimited = text.strip().lower() in ("", "inf", "none")
        growth = math.inf if unlimited else typed_number(field, text)
        if growth <= 1:
            raise ValueError(argument(field) + " must be above 1, or the start itself exceeds it")
        return choices.with_baseline(max_growth=growth)
    if field in ("t_end", "seed"):
        return choices.with_baseline(**{field: typed_number(field, text, whole=field == "seed")})
    checks.one_of("field", field, baseline.options)
    value = typed_number(field, text, whole=not isinstance(baseline.options[field], float))
    return choices.with_baseline(options=Options({**baseline.options, field: value}))


def replaced_by(choices: Choices, whole: Choices) -> Choices:
    """A preset or an opened experiment, which brings everything."""
    is_own = not is_preset(choices.baseline) or choices != Choices(choices.baseline)
    return whole.having_dropped("your earlier set-up") if is_own and whole != choices else whole


def with_problem(choices: Choices, problem: str | Problem, t_end: float | None = None) -> Choices:
    """Another problem, which brings its own grid and clock. Lanes made by hand stay."""
    old, description = choices.baseline, describe(problem)
    preset = _quickest_preset(problem) if isinstance(problem, str) else ""
    if preset:
        own = preset_choices(preset).baseline
    else:
        own = choices_behind(propose(problem, t_end=t_end)).baseline.replace(dt=None)
    given = preset_choices(old.preset).baseline if old.preset else None
    changed = Choices(own, choices.sliders.replace(dt=None), choices.dropped)
    changed = changed.having_dropped(*_grid_and_clock(choices, given, own))
    for name in _OF_ANY_PROBLEM:
        if getattr(old, name) != (getattr(given, name) if given else _usual(name)):
            changed = changed.with_baseline(**{name: getattr(old, name)})
    ode = description.build()
    if changed.baseline.reference == "exact" and ode.exact is None:
        changed = changed.with_baseline(reference=own.reference)
        changed = changed.having_dropped(setting("reference", "exact"))
    has_new_start = isinstance(description, FromFiles) and description.recipe.initial
    changed = with_start_kept(changed, old.uploaded, ode, but=ode.fields if has_new_start else ())
    if are_untouched(old):
        return changed
    return suited(changed.with_baseline(lanes=carried_over(old.lanes, preset)), ode, own)


def with_example(choices: Choices, name: str, limits: Limits) -> Choices:
    """One of the typed examples."""
    example = EXAMPLES[checks.one_of("example", name, EXAMPLES)]
    return with_problem(choices, typed_problem(example.table, limits), example.t_end)


def with_equation(choices: Choices, table: Mapping[str, Any], limits: Limits) -> Choices:
    """Race this equation. In place of a typed one it is an edit, which leaves all else alone.

    Only lanes that nobody has touched are proposed anew, and only for another text. A drawn or
    uploaded start stays until another is typed for its field.
    """
    ode, old = typed_problem(table, limits), choices.baseline
    before, after = typed_table_of(old), ode.description.typed_table
    if not before:
        return with_problem(choices, ode)
    earlier = starts_of(before, describe(old.problem).build().fields)
    starts = starts_of(after, ode.fields)
    retyped = [field for field, start in starts.items() if earlier.get(field, start) != start]
    changed = with_start_kept(choices.with_baseline(problem=ode), old.uploaded, ode, but=retyped)
    is_free = old.dt is None and choices.sliders.dt is None
    if is_free and before["equation"] != after["equation"] and are_untouched(old):
        proposed = choices_behind(propose(ode, t_end=old.t_end))
        return changed.with_baseline(lanes=proposed.baseline.lanes)
    return suited(changed, ode)


def _usual(name: str) -> Any:
    return getattr(preset_choices("quick").baseline, name)


def _grid_and_clock(choices: Choices, given: Baseline | None, new: Baseline) -> Iterator[str]:
    """Those of them that the user has set, which were meant for the earlier problem."""
    old = choices.baseline
    own = given.options if given else describe(old.problem).options
    for name, value in old.options.items():
        if value not in (own[name], new.options.get(name)):
            yield setting(name, value)
    if dt := choices.sliders.dt or (old.dt if given is None or old.dt != given.dt else None):
        yield setting("dt", format_step(dt))
    if old.t_end not in (new.t_end, given.t_end if given else _own_end_time(old)):
        yield setting("t_end", format_quantity(old.t_end, 6))


def _own_end_time(baseline: Baseline) -> float:
    text = typed_table_of(baseline).get("equation")
    ends = [example.t_end for example in EXAMPLES.values() if example.table["equation"] == text]
    return ends[0] if ends else baseline.experiment.ode.default_t_end


def _quickest_preset(problem: str) -> str:
    checks.one_of("problem", problem, problem_names())
    names = [n for n, p in PRESETS.items() if p.experiment.problem == problem and not p.pause_at]
    return min(names, key=lambda name: not name.startswith("quick"), default="")
