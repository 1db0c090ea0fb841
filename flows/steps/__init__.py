"""The steps of the flows. Each is a plain function that `step` wraps as a Prefect task."""
