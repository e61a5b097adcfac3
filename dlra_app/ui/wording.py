"""The library's notices in the page's words: they name arguments, and the page has controls."""

from typing import Any

from dlra_app.core.status import Status
from dlra_app.display.notices import Notice

ENDINGS: dict[str, str] = {Status.DIVERGED: "blew up", Status.UNCONVERGED: "broke off"}

# The heading and the tooltip of each field of the forms, by the library's name for it.
FIELDS = {
    "cells": ("Cells", "The number of cells along an axis."),
    "degree": ("Degree", "The polynomial degree in each cell."),
    "moments": ("Moments", "The number of Legendre polynomials in the direction of flight."),
    "dimensions": ("Dimensions", "The number of axes, from 2 to 20."),
    "stride": ("Stride", "The order of the axes: 1 is x1 x2 x3 …, and 2 is x1 x3 x5 … x2 x4 …"),
    "epsilon": ("ε", "The smaller it is, the faster the solution relaxes to its mean."),
    "dt": ("Δt", "The time step, such as 1/512. Left empty, it is kept stable."),
    "t_end": ("End time", "When the run ends, such as pi/2."),
    "seed": ("Seed", "Fixes the random sketches and the padding of the start."),
    "reference": ("Reference", "What errors are measured against; Curves names what auto chose."),
    "substeps": ("Substeps", "How many equal steps make up each Δt."),
    "max_growth": ("Max growth", "A lane that grows by more than this factor has blown up."),
    "name": ("Lane", "The lane's name in pictures and tables."),
    "method": ("Method", "How the lane takes a step. The cards below explain each."),
    "order": ("Order", "The order in Δt of this method."),
    "tol": ("τ", "The error that one step may add. Left empty, it suits the problem and Δt."),
    "local_tol": (
        "Step control",
        "A local tolerance, such as 1e-5. The lane then chooses τ and its own steps, up to Δt.",
    ),
    "stages": ("Stages", "Nine allow a step six times as long as Euler's."),
    "cull": ("Cull fraction δ", "Rank is given back when a step misses less than δτ."),
    "oversampling": ("Oversampling p", "Extra random vectors that look for what a step missed."),
    "start_rank": ("Start rank", "Pads the start with directions of no weight."),
    "rank": ("Rank", "The rank that this method keeps throughout."),
    "max_rank": ("Max rank", "A cap on the rank, which overrules τ."),
    "rtol": ("Relative τ", "Adds this share of the solution's norm to τ."),
    "batch": ("Batch", "The most directions that are added at once."),
    "estimator": ("Estimator", "How the error that was seen joins that which may be unseen."),
    "power_iterations": ("Power iterations", "Further passes that sharpen the random search."),
    "predictor": ("Predictor", "The step that RAPC corrects."),
    "padding": ("Padding", "Where the start's directions of no weight come from."),
    "increment": ("One slope", "Use the same slope for all three substeps."),
    "rejection": ("Rejection", "Take a step again if it leaves out more than this times τ."),
    "widen": ("Widen", "Add what a stage needs outside its predicted bases, such as a source."),
    "inner": ("Inner steps", "How the substeps of the factors and the core are taken."),
    "conserve": ("Conserve", "Keep the moments that the problem declares, such as its mass."),
}
# The kinds of notice for which the page has a template of its own.
_TEMPLATES = {
    "setting": "{name} = {value}",
    "for scripts": "",
    "no stable step": "type a Δt under Problem",
    "outgrown": "the solution grew to more than {factor:,.10g} times its start and its source",
    "exception": "{cause}",
}


def words_for(field: str) -> tuple[str, str]:
    """Its heading and tooltip, also for an option of a problem or a method that is not listed."""
    spaced = field.replace("_", " ")
    return FIELDS.get(field, (spaced.capitalize(), f"The value of {spaced}."))


def in_page_words(text: str) -> str:
    """A notice as the page puts it. Any other text, such as a lane's name, stays as it is.

    >>> in_page_words("my dt: " + Notice("raise {max_rank}, or try a smaller {dt}"))
    'my dt: raise Max rank, or try a smaller Δt'
    """
    if not isinstance(text, Notice):
        return text
    if text.kind == "argument":
        return FIELDS[text][0] if text in FIELDS else text.values["name"]
    values: dict[str, Any] = {key: in_page_words(value) for key, value in text.values.items()}
    if text.kind == "setting" and isinstance(values["value"], bool):
        values["value"] = "yes" if values["value"] else "no"
    return _TEMPLATES.get(text.kind, text.template).format_map(values)
