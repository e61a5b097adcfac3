"""DLRA Explorer: see, teach, tune and compare dynamical low-rank approximation."""

# Panel runs this file a second time when it serves the folder, so it must stay trivial.
__version__ = "0.2.0"
