"""The first of the benchmark's random problems: growing modes, fast waves and pulses."""

import pytest

from benchmarks.random_problems import random_trial


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_target_is_met(seed):
    trial = random_trial(seed)
    run = trial.solved()
    assert run.status == "finished", run.message
    assert run.worst_error <= trial.error
