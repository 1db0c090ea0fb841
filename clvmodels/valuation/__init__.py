"""The customer table, its totals and `model.json`."""
