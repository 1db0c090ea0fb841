"""One file for each purchase model."""
