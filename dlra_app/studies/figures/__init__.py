"""The studies' figures. Importing this tells `plot` and `export` about them."""

from dlra_app.studies.figures import sweeps, tuning, work_precision

__all__ = ["sweeps", "tuning", "work_precision"]
