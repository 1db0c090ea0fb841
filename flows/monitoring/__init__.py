"""How earlier forecasts have fared, and how the inputs have moved."""
