"""What MLflow keeps of a run: its record and the registered model."""
