"""The fields of the Set-up tab, each with its heading and its tooltip."""

from typing import Any

from dlra_app.ui import forms

_WORDS = {
    "problem": ("Problem", "The equation to solve. It brings its own grid, Δt and end time."),
    "cells": ("Cells", "The number of cells along an axis."),
    "degree": ("Degree", "The polynomial degree in each cell."),
    "epsilon": ("ε", "The smaller it is, the faster the solution relaxes to its mean."),
    "dt": ("Δt", "The time step, such as 1/512. Left empty, it is kept stable."),
    "t_end": ("End time", "When the run ends, such as pi/2."),
    "seed": ("Seed", "Fixes the random sketches and the padding of the start."),
    "reference": ("Reference", "What errors are measured against; Curves names what auto chose."),
    "substeps": ("Substeps", "How many equal steps make up each Δt."),
    "max_growth": ("Max growth", "A lane that grows by more than this factor has blown up."),
    "name": ("Lane", "The lane's name in pictures and tables."),
    "method": ("Method", "The lane's integrator."),
    "order": ("Order", "The order in Δt of this implicit method."),
    "tol": ("τ", "The error that one step may add. Left empty, it suits the problem and Δt."),
    "local_tol": (
        "Step control",
        "A local tolerance, such as 1e-5. The lane then chooses τ and its own steps, up to Δt.",
    ),
    "stages": ("Stages", "Nine allow a step six times as long as Euler's."),
    "cull": ("δ", "Rank is given back when ν is below δτ."),
    "oversampling": ("p", "The extra random vectors in the sketch."),
    "start_rank": ("Start rank", "Pads the start with directions of no weight."),
    "rank": ("Start rank", "The rank that this method keeps throughout."),
    "max_rank": ("Max rank", "A cap on the rank, which overrules τ."),
    "rtol": ("Relative τ", "Adds this share of the solution's norm to τ."),
    "batch": ("Batch", "The most directions that one sketch adds."),
    "estimator": ("Estimator", "How ν joins what the sketch saw and what it may have missed."),
    "power_iterations": ("Power iterations", "Further passes that sharpen the sketch."),
    "predictor": ("Predictor", "The step that RAPC corrects."),
    "padding": ("Padding", "Where the start's directions of no weight come from."),
    "increment": ("Increment", "Use one F for all three substeps."),
    "rejection": ("Rejection", "Take a step again if it leaves out more than this times τ."),
    "widen": ("Widen", "Add what a stage needs outside its predicted bases, such as a source."),
    "inner": ("Inner steps", "How the substeps of the factors and the core are taken."),
    "conserve": ("Conserve", "Keep the moments that the problem declares, such as its mass."),
}


def heading_of(field: str) -> str:
    """What stands above the field."""
    return _words_for(field)[0]


def field_cell(field: str, value: Any, **more: Any) -> dict[str, Any]:
    """The field as a cell of a `CellTable`."""
    return forms.control(field, *_words_for(field), value, **more)


def _words_for(field: str) -> tuple[str, str]:
    return _WORDS.get(field, (field.replace("_", " ").capitalize(), f"The option {field}."))
