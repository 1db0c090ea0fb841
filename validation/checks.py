"""The checks on what enters and leaves the pipeline. They report bad data in their result, from any thread."""

from validation.suites.custom import BadSuite, CustomSuite
from validation.suites.customers import customer_rules
from validation.suites.data_docs import write_data_docs
from validation.suites.orders import check_orders
from validation.suites.refusal import check_refusal
from validation.suites.runner import CheckResult, run_parts
from validation.suites.summaries import summary_rules

__all__ = [
    "BadSuite",
    "CheckResult",
    "CustomSuite",
    "check_orders",
    "check_refusal",
    "customer_rules",
    "run_parts",
    "summary_rules",
    "write_data_docs",
]
