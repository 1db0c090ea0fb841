"""The settings of a run, and where they come from."""

from flows.settings.loading import load_settings
from flows.settings.schema import Settings

__all__ = ["Settings", "load_settings"]
