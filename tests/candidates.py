"""Candidates by their labels."""

from clvmodels.selection.candidate import Candidate
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.trials import try_model


def model_of(label, history, **options):
    space = SearchSpace(period=history.period, **options)
    return space.model(Candidate.parse(label, space.known_models), history)


def try_candidate(label, split, spend=None, **options):
    return try_model(label, model_of(label, split.calibration, **options), split, spend)
