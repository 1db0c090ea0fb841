"""Every model's likelihood, P(alive) and expected purchases against its paper's story, summed or integrated slowly.

Each formula gives the likelihood of a history, the part of it in which the customer is still alive, and the purchases
to come weighted by the likelihood.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import clvmodels as clv
from tests.simulated import TRUE_PARAMS, true_fit

HORIZON = 26
# The weeks of each repeat purchase, and the age.
CUSTOMERS = [((), 20), ((3,), 40), ((4, 9, 11, 19), 31), ((2, 5, 7, 10, 14, 15, 19, 22, 25), 26)]
PARAMS = TRUE_PARAMS | {"pareto_ggg": TRUE_PARAMS["pareto_ggg"] | {"t": 12.0, "gamma": 5.0}}


def quad(function, low, high, points=None):
    return integrate.quad(function, low, high, points=points, epsabs=0, epsrel=1e-11, limit=400)[0]


def nodes(low, high, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (points + 1) / 2, weights * (high - low) / 2


def gamma_mixed(n, t, r, alpha):
    """The mean of λⁿ exp(−λt) over λ ~ Gamma(r, α)."""
    return np.exp(special.gammaln(r + n) - special.gammaln(r) + r * np.log(alpha) - (r + n) * np.log(alpha + t))


def poisson_with_lifetime(lifetime, density, x, recency, age, r, alpha):
    """Schmittlein, Morrison and Colombo (1987), for any survival function and its density."""
    alive = gamma_mixed(x, age, r, alpha) * lifetime(age)
    dead = quad(lambda t: gamma_mixed(x, t, r, alpha) * density(t), recency, age)
    return alive + dead, alive, gamma_mixed(x + 1, age, r, alpha) * quad(lifetime, age, age + HORIZON)


def nbd(x, recency, age, gaps, r, alpha):
    return poisson_with_lifetime(lambda t: 1.0, lambda t: 0.0, x, recency, age, r, alpha)


def pareto_nbd(x, recency, age, gaps, r, alpha, s, beta):
    life = partial(gamma_mixed, r=s, alpha=beta)
    return poisson_with_lifetime(partial(life, 0), partial(life, 1), x, recency, age, r, alpha)


def gompertz_nbd(x, recency, age, gaps, r, alpha, b, s, beta):
    """Bemmaor and Glady (2012): the hazard is ηb·exp(bt), with η ~ Gamma(s, β)."""

    def life(n, t):
        return (b * math.exp(b * t)) ** n * gamma_mixed(n, math.expm1(b * t), s, beta)

    return poisson_with_lifetime(partial(life, 0), partial(life, 1), x, recency, age, r, alpha)


def pdo(x, recency, age, gaps, tau, r, alpha, a, b):
    """Jerath, Fader and Hardie (2011): a life is a beta-geometric number of periods."""
    ends = tau * np.arange(1, 100)
    chances = special.beta(a + 1, b + np.arange(99)) / special.beta(a, b)
    alive = gamma_mixed(x, age, r, alpha) * (1 - chances[ends <= age].sum())
    dead = (chances * gamma_mixed(x, ends, r, alpha))[(ends > recency) & (ends <= age)].sum()
    weeks_left = HORIZON - chances @ np.clip(age + HORIZON - ends, 0, HORIZON)
    return alive + dead, alive, gamma_mixed(x + 1, age, r, alpha) * weeks_left


def beta_geometric(x, recency, age, gaps, r, alpha, a, b, k=1, at_first=False):
    """Fader, Hardie and Lee (2005), with every k-th event a purchase as in Reutterer, Platzer and Schröder (2021)."""
    chances = x + at_first
    stays = special.beta(a, b + chances + np.arange(2000)) / special.beta(a, b)
    shape = np.prod(gaps ** (k - 1) / math.factorial(k - 1))
    dead = special.beta(a + 1, b + chances - 1) / special.beta(a, b) if chances else 0.0
    alive = future = 0.0
    for events in range(k):
        seen = k * x + events
        weight = gamma_mixed(seen, age, r, alpha) * (age - recency) ** events / math.factorial(events)
        reached = stats.nbinom.sf(k * np.arange(1, 2001) - events - 1, r + seen, 1 / (1 + HORIZON / (alpha + age)))
        alive, future = alive + weight * stays[0], future + weight * stays @ reached
    return shape * np.array([alive + dead * gamma_mixed(k * x, recency, r, alpha), alive, future])


def abe(x, recency, age, gaps, buying_mean, dropout_mean, buying_variance, dropout_variance, correlation):
    """Abe (2009): one customer's Pareto/NBD terms, on a grid over the normal (ln λ, ln μ)."""
    z, step = np.linspace(-8, 8, 241, retstep=True)
    u, v = np.meshgrid(z, z)
    rate = np.exp(buying_mean + buying_variance**0.5 * u)
    risk = np.exp(dropout_mean + dropout_variance**0.5 * (correlation * u + (1 - correlation**2) ** 0.5 * v))
    weight, both = stats.norm.pdf(u) * stats.norm.pdf(v) * step**2 * rate**x, rate + risk
    alive = weight * np.exp(-both * age)
    dead = weight * risk / both * (np.exp(-both * recency) - np.exp(-both * age))
    return (alive + dead).sum(), alive.sum(), (alive * rate / risk * -np.expm1(-risk * HORIZON)).sum()


def pareto_ggg(x, recency, age, gaps, t, gamma, r, alpha, s, beta):
    """Platzer and Reutterer (2016). Given k and the past, the sum of the next n gaps is beta prime."""
    total, silence, n = np.zeros(3), age - recency, np.arange(1, 301)[:, None]
    root, root_weights = nodes(0, HORIZON**0.5, 24)
    ahead, weights = silence + root**2, 2 * root * root_weights
    within, within_weights = nodes(0, silence**0.5, 40)
    for log_k, weight in zip(*nodes(math.log(0.25), math.log(10), 40), strict=True):
        k = math.exp(log_k)
        past = np.prod(k**k * gaps ** (k - 1) / special.gamma(k)) * gamma_mixed(k * x, k * recency, r, alpha)
        given = {"b": r + k * x, "scale": alpha / k + recency}
        alive = stats.betaprime.sf(silence, k, **given) * gamma_mixed(0, age, s, beta)
        leaving = stats.betaprime.sf(within**2, k, **given) * gamma_mixed(1, recency + within**2, s, beta)
        first_is_long = np.vstack([np.ones(len(ahead)), stats.beta.sf(silence / ahead, k, n[:-1] * k)])
        buying = (stats.betaprime.pdf(ahead, n * k, **given) * first_is_long).sum(axis=0)
        future = buying * gamma_mixed(0, recency + ahead, s, beta) @ weights
        terms = np.array([alive + leaving @ (2 * within * within_weights), alive, future])
        total += weight * k * stats.gamma.pdf(k, t, scale=1 / gamma) * past * terms
    return total


def beta_binomial(x, recency, age, gaps, alpha, beta):
    now, bought_again = special.beta(alpha + x + np.arange(2), beta + age - x) / special.beta(alpha, beta)
    return now, now, HORIZON * bought_again


def bg_bb(x, recency, age, gaps, alpha, beta, gamma, delta):
    """Fader, Hardie and Shang (2010). P(alive) is for the last period seen, as in the tables of their course."""
    stays = special.beta(gamma, delta + np.arange(age + HORIZON + 1)) / special.beta(gamma, delta)
    buys = [beta_binomial(x, recency, lived, gaps, alpha, beta)[0] for lived in range(recency, age + 1)]
    dead = -np.diff(stays[recency : age + 1]) @ buys[:-1]
    bought_again = special.beta(alpha + x + 1, beta + age - x) / special.beta(alpha, beta)
    return buys[-1] * stays[age] + dead, buys[-1] * stays[age], bought_again * stays[age + 1 :].sum()


FORMULAS = {
    **{each.__name__: each for each in (nbd, gompertz_nbd, pdo, abe, pareto_ggg, beta_binomial, bg_bb)},
    **dict.fromkeys(("pareto_nbd", "pareto_nbd_hb", "pareto_nbd_extended"), pareto_nbd),
    **dict.fromkeys(("bg_nbd", "bg_cnbd"), beta_geometric),
    **dict.fromkeys(("mbg_nbd", "mbg_cnbd"), partial(beta_geometric, at_first=True)),
}


def assert_answers(fit, history, terms, tolerance):
    likelihood, alive, future = np.transpose(terms)
    np.testing.assert_allclose(fit.log_likelihoods(history), np.log(likelihood), rtol=0, atol=tolerance)
    np.testing.assert_allclose(fit.p_alive(history), alive / likelihood, rtol=tolerance)
    np.testing.assert_allclose(fit.expected_purchases(history, HORIZON), future / likelihood, rtol=tolerance)


@pytest.mark.parametrize("name", clv.MODELS)
def test_a_model_matches_its_direct_formula(name):
    rows = [(len(weeks), max(weeks, default=0), age, np.diff([0.0, *weeks])) for weeks, age in CUSTOMERS]
    summary = pd.DataFrame([row[:3] for row in rows], columns=["frequency", "recency", "age"])
    history = clv.History.from_summary(summary.assign(log_gaps=[np.log(row[3]).sum() for row in rows]))
    fit, terms = (
        true_fit(name).model.with_params(**PARAMS[name]),
        [FORMULAS[name](*row, **PARAMS[name]) for row in rows],
    )
    assert_answers(fit, history, terms, 1e-4 if name in ("abe", "pareto_ggg") else 1e-7)


def test_the_extended_model_matches_its_direct_formula_under_a_calendar():
    """Bachmann, Meierer and Näf (2021). A date's value holds from that date until the next."""
    params, start, end = TRUE_PARAMS["pareto_nbd_extended"], np.datetime64("2023-01-02"), 7 * 40
    days = np.arange(end + 7 * HORIZON + 1)
    sale = days // 7 % 5 < 2
    calendar = pd.DataFrame({"date": start + days, "sale": sale * 1})
    bought = [end - 7 * (age - np.array([0, *weeks])) for weeks, age in CUSTOMERS]
    orders = pd.DataFrame([(i, start + day) for i, own in enumerate(bought) for day in own])
    history = clv.History.from_orders(orders.set_axis(["customer_id", "date"], axis=1), end=start + end)
    history = history.with_covariates(calendar=calendar)
    model = clv.ParetoNBDExtended().train(history).model
    fit = model.with_params(**params, **{"buying:sale": 2.0, "dropout:sale": 0.5})
    buying, dropout = np.where(sale, 2.0, 1.0), np.where(sale, 0.5, 1.0)

    def terms(first, repeats):
        def mixed(more, leaves, day, buying_until=None):
            """With `more` purchases than were seen, for a life that lasts until `day`, or `leaves` then."""
            bought_for, risked_for = (
                np.interp(until, days[first:], speed[first:].cumsum() - speed[first:]) / 7
                for speed, until in ((buying, buying_until or day), (dropout, day))
            )
            rates = buying[math.floor(day)] ** more * dropout[math.floor(day)] ** leaves
            purchases = gamma_mixed(len(repeats) + more, bought_for, params["r"], params["alpha"])
            return rates * purchases * gamma_mixed(leaves, risked_for, params["s"], params["beta"])

        def over(function, low, high):
            return quad(function, low, high, [day for day in days[::7] if low < day < high]) / 7

        alive, dead = mixed(0, 0, end), over(partial(mixed, 0, 1), max(repeats, default=first), end)
        future = over(partial(mixed, 1, 0, buying_until=end), end, days[-1])
        return buying[repeats].prod() * np.array([alive + dead, alive, future])

    assert_answers(fit, history, [terms(own[0], own[1:]) for own in bought], 1e-6)
