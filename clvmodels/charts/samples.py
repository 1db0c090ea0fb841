"""Samples of customers, so that a chart's cost does not grow with the base."""

from clvmodels.data.history import Split
from clvmodels.forecast.model import PurchaseFit


def sampled(fit: PurchaseFit, split: Split) -> Split:
    """The split itself, or that of a seeded sample of its customers."""
    return split.at_most(1000 if fit.model.needs.slow else 10_000)
