"""The stable step of a whole race."""

from dlra_app.experiment.definition import stable_steps


def stable_dt(experiment):
    return min(limit.dt for limit in stable_steps(experiment))
