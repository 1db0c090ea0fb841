"""The report's charts, for notebooks. Each returns a matplotlib Figure, and leaves pyplot and its settings alone.

Their examples assume the names from the example in `clvmodels`, and this import.

Examples
--------
>>> from clvmodels import charts
"""

from clvmodels.charts.customers import cohorts, concentration
from clvmodels.charts.groups import payback
from clvmodels.charts.holdout import by_frequency, by_recency, calibration, histogram, tracking
from clvmodels.charts.in_sample import in_sample_histogram, in_sample_tracking
from clvmodels.charts.maps import p_alive_map, value_map
from clvmodels.charts.seasons import season
from clvmodels.charts.shop import cohort_value, earlier_forecasts, retention, revenue_by_cohort
from clvmodels.charts.spending import spend_fit
from clvmodels.charts.survival import survival

__all__ = [
    "by_frequency",
    "by_recency",
    "calibration",
    "cohort_value",
    "cohorts",
    "concentration",
    "earlier_forecasts",
    "histogram",
    "in_sample_histogram",
    "in_sample_tracking",
    "p_alive_map",
    "payback",
    "retention",
    "revenue_by_cohort",
    "season",
    "spend_fit",
    "survival",
    "tracking",
    "value_map",
]
