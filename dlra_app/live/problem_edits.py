"""The changes that a user can make to the problem and its clock. Each gives new choices."""

import math

from dlra_app.core import checks, problem_names
from dlra_app.core.equation.problem import Options, Problem
from dlra_app.experiment import propose
from dlra_app.experiment.description import describe
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import typed_number, typed_or_none
from dlra_app.experiment.reference import reference_of
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.choices import Choices
from dlra_app.live.lane_edits import carried_over, suited, with_tolerances_held
from dlra_app.live.opening import choices_behind, preset_choices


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
        return choices.with_baseline(
            max_growth=math.inf if unlimited else typed_number(field, text)
        )
    if field in ("t_end", "seed"):
        return choices.with_baseline(**{field: typed_number(field, text, whole=field == "seed")})
    checks.one_of("field", field, baseline.options)
    value = typed_number(field, text, whole=not isinstance(baseline.options[field], float))
    return choices.with_baseline(options=Options({**baseline.options, field: value}))


def with_problem(choices: Choices, problem: str | Problem) -> Choices:
    """Another problem, with its own grid, clock and reference. Lanes made by hand stay."""
    old = choices.baseline
    preset = _quickest_preset(problem) if isinstance(problem, str) else ""
    untouched = old.preset and old.lanes == preset_choices(old.preset).baseline.lanes
    if not untouched:
        old = old.replace(lanes=suited(old.lanes, describe(problem, None).build()))
    if preset:
        new = preset_choices(preset).baseline
    else:
        proposed = propose(problem, lanes="best" if untouched else [c.lane for c in old.racing])
        new = choices_behind(proposed).baseline.replace(dt=None)
    if not untouched:
        new = new.replace(lanes=carried_over(old.lanes, preset))
    return Choices(new.replace(seed=old.seed), choices.sliders.replace(dt=None))


def with_uploaded(choices: Choices, fields: UploadedFields) -> Choices:
    """The same problem, with a start or a source from files."""
    earlier = choices.baseline.uploaded
    return choices.with_baseline(uploaded=fields if earlier is None else fields.after(earlier))


def _quickest_preset(problem: str) -> str:
    checks.one_of("problem", problem, problem_names())
    names = [n for n, p in PRESETS.items() if p.experiment.problem == problem and not p.pause_at]
    return min(names, key=lambda name: not name.startswith("quick"), default="")
