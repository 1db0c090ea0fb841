"""The checks on what enters and leaves the pipeline. They report bad data in their result, from any thread."""

from validation.suites.custom import BadSuite, CustomSuite
from validation.suites.customers import check_customers
from validation.suites.data_docs import write_data_docs
from validation.suites.orders import check_orders
from validation.suites.refusal import check_refusal
from validation.suites.runner import CheckResult
from validation.suites.summaries import check_summaries

__all__ = [
    "BadSuite",
    "CheckResult",
    "CustomSuite",
    "check_customers",
    "check_orders",
    "check_refusal",
    "check_summaries",
    "write_data_docs",
]
