"""The checks on what enters and leaves the pipeline. They report bad data in their result, from any thread."""

from validation.suites.customers import check_customers
from validation.suites.orders import check_orders
from validation.suites.runner import CheckResult
from validation.suites.summaries import check_summaries

__all__ = ["CheckResult", "check_customers", "check_orders", "check_summaries"]
