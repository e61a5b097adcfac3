"""The page's charts. Each comes with a legend, a readout, a zoom and two downloads."""

from dlra_app.ui.charts.chart import Chart
from dlra_app.ui.charts.ranges import fitted_range, log_ticks
from dlra_app.ui.charts.tools import end_zooms

__all__ = ["Chart", "end_zooms", "fitted_range", "log_ticks"]
