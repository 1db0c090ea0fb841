"""One file for each spend model."""
