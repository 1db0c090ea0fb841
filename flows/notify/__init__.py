"""Telling people that a run failed, was held back, or was published with alerts."""

from flows.notify.announcing import announce, check_addresses, notifying

__all__ = ["announce", "check_addresses", "notifying"]
