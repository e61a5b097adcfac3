"""The page's charts. Each comes with a legend, a readout, a zoom and two downloads."""

from dlra_app.ui.charts.chart import Chart
from dlra_app.ui.charts.ranges import fitted_range, log_ticks

__all__ = ["Chart", "fitted_range", "log_ticks"]
