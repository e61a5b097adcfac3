"""Until its importers have moved."""

from dlra_app.studies.tuning.trials import Trials as Bench

__all__ = ["Bench"]
