"""The pipeline: Prefect flows, their settings, MLflow tracking, publishing and the `clv` command."""

from flows.runtime.environment import switch_off_telemetry

# The libraries read these variables on import, so this cannot wait for a flow to start.
switch_off_telemetry()
