"""Whether two sides gave the same answers. Each check raises, or says how close they were."""

import math

import numpy as np
from peer_jobs.timing import MONTHLY_RATE

import clvmodels as clv
from comparison.bench import Outcome

# In standard errors. Optimizers stop short of the maximum, and PyMC-Marketing's default priors pull away from it.
PARAMETER_TOLERANCE = {"lifetimes": 0.1, "pymc-marketing": 3.0}
VALUE_TOLERANCE = 1e-3


class Disagreement(Exception):
    pass


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Disagreement(complaint)


def same_fit(model: str, history: clv.History, ours: Outcome, peer: str, theirs: Outcome) -> str:
    params, best, reported = theirs.answer["params"], ours.answer["log_likelihood"], theirs.answer["log_likelihood"]
    at_theirs = clv.MODELS[model]().with_params(**params).log_likelihoods(history).sum()
    require(
        math.isclose(at_theirs, reported, rel_tol=1e-8),
        f"At its own parameters {peer} has a log-likelihood of {reported}, and we have {at_theirs}.",
    )
    require(best >= at_theirs - 1e-10 * abs(best), f"{peer} found a higher likelihood, {at_theirs} over {best}.")
    errors = ours.answer["standard_errors"]
    distance = np.max([abs(params[name] - own) / errors[name] for name, own in ours.answer["params"].items()])
    require(distance <= PARAMETER_TOLERANCE[peer], f"{peer} has {params}, and we have {ours.answer['params']}.")
    return f"log-likelihood {best:.3f} against {reported:.3f}, parameters within {distance:.2g} standard errors"


def same_customers(ours: Outcome, theirs: Outcome) -> None:
    own, other = (side.table(["frequency"])["frequency"] for side in (ours, theirs))
    require(own.index.equals(other.index), "The tables have different customers.")
    require((own == other).all(), "The tables have different counts of repeat purchases.")


def same_values(ours: Outcome, lifetimes: Outcome) -> str:
    """lifetimes discounts a purchase from the end of its month, so our value is higher by up to a month's rate."""
    same_customers(ours, lifetimes)
    allowances = {"p_alive": 0, "expected_purchases": 0, "expected_order_value": 0, "horizon_value": MONTHLY_RATE}
    own, other = (side.table(list(allowances)) for side in (ours, lifetimes))
    ranges = []
    for column, allowance in allowances.items():
        # Both sides round a value that is next to nothing in ways of their own.
        floor = 1e-6 * own[column].mean()
        excess = ((own[column] + floor) / (other[column] + floor) - 1).to_numpy()
        ranges.append(f"`{column}` {excess.min():+.4%} to {excess.max():+.4%}")
        require(
            excess.min() >= -VALUE_TOLERANCE and excess.max() <= allowance + VALUE_TOLERANCE,
            f"Our values differ from those of lifetimes: {ranges[-1]}.",
        )
    return ", ".join(ranges)


def same_release(one: Outcome, other: Outcome) -> None:
    models = one.answer["model"], other.answer["model"]
    require(models[0] == models[1], f"The runs chose different models, {' and '.join(models)}.")
    same_customers(one, other)
    columns = ["p_alive", "expected_purchases", "expected_revenue", "clv"]
    require(np.allclose(one.table(columns), other.table(columns), rtol=1e-8, atol=1e-8), "The runs' tables differ.")
