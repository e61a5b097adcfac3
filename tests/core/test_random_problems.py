"""The first of the benchmark's random problems: growing modes, fast waves and pulses."""

import pytest

from benchmarks.random_problems import random_trial


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(12), 107])  # the last has a growing wave and a pulse
def test_the_target_is_met(seed):
    trial = random_trial(seed)
    run = trial.solved()
    assert run.status == "finished", run.message
    assert run.worst_error <= trial.error


@pytest.mark.slow
def test_amplified_rounding_is_not_taken_for_accuracy():
    """A seed of 2e-10 beside a wave: more steps add rounding, and F amplifies it."""
    trial = random_trial(79)._replace(error=6e-4)
    run = trial.solved()
    assert run.status == "unmet" or run.worst_error <= trial.error
    assert run.worst_error / 2 <= run.estimated_error
