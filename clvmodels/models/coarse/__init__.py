"""Pareto/NBD from counts by interval, from histograms and from totals."""
