"""Until cli/to_error.py has moved."""

from dlra_app.files.runs.saving import run_to_data

__all__ = ["run_to_data"]
