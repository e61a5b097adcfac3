"""Until live/runner.py has moved."""

from dlra_app.experiment.run_cache import RunCache as TrackCache

__all__ = ["TrackCache"]
