"""The mathematics of the hidden-activity model."""
