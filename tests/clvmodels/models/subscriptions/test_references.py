"""The subscription models against Fader and Hardie's published figures, and against independent computations."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import clvmodels as clv
from clvmodels.numerics.gamma_ratios import digamma_difference, log_gamma_ratio

REGULAR = [1000, 631, 468, 382, 326, 289, 262, 241, 223, 207, 194, 183, 173]
HIGH_END = [1000, 869, 743, 653, 593, 551, 517, 491, 468, 445, 427, 409, 394]
TRIED = [8, 14, 16, 32, 40, 47, 50, 52, 57, 60, 65, 67, 68, 72, 75, 81, 90, 94, 96, 96, 96, 97, 97, 101]
KRUNCHY_BITS = [1499 - tried for tried in (0, *TRIED)]
SBG, BDW, WG, EG = clv.ShiftedBG(), clv.BetaDiscreteWeibull(), clv.WeibullGamma(), clv.WeibullGamma(c=1)


def agrees(found, printed):
    """To one unit in the last printed digit."""
    for value, text in zip(found, printed.split(), strict=True):
        assert value == pytest.approx(float(text), abs=1.01 * 10.0 ** -len(text.partition(".")[2])), printed


def fitted(model, survivors, **options):
    return model.fit(clv.Subscriptions.from_survivors(survivors, **options))


@pytest.mark.parametrize(
    ("model", "survivors", "printed"),
    [
        (SBG, HIGH_END[:8], "0.668 3.806 -1611.2 0.378 5.922 6.897"),
        (SBG, REGULAR[:8], "0.704 1.182 -1680.27 0.170 3.695 5.894"),
        (SBG, REGULAR[:5], "0.764 1.296 -1401.6 0.160 3.621 5.684"),
        (SBG, HIGH_END[:5], "1.281 7.790 -1225.13 0.307 5.464 5.874"),
        (BDW, REGULAR[:5], "0.523 0.894 1.196 -1401.38 0.171 3.692 6.035"),
        (BDW, HIGH_END[:5], "0.259 1.723 1.584 -1222.75 0.389 5.994 7.318"),
        (BDW, REGULAR, "0.508 0.869 1.209 -1930.93 0.174 3.706 6.078"),
        (BDW, HIGH_END, "0.250 1.654 1.597 -2004.82 0.395 6.035 7.389"),
    ],
)
def test_the_discrete_models_give_the_papers_fits_and_values(model, survivors, printed):
    fit = fitted(model, survivors)
    values = fit.survival(12), fit.discounted_lifetime(0.1), fit.discounted_lifetime(0.1, renewals=4)
    agrees([*fit.params.values(), fit.log_likelihood, *values], printed)
    assert all(0 < error < np.inf for error in fit.standard_errors.values())


@pytest.mark.parametrize(
    ("model", "survivors", "printed"),
    [
        (EG, KRUNCHY_BITS, "0.050 7.973 -681.4"),
        (WG, KRUNCHY_BITS, "0.0313 6.199 1.241 -681.00"),
        (EG, REGULAR[:8], "0.7094 1.0728 -1680.30"),
        (WG, REGULAR[:8], "0.4414 0.5441 1.3243 -1679.60"),
        (EG, HIGH_END[:8], "0.6696 3.6613 -1611.17"),
        (WG, HIGH_END[:8], "0.2117 1.0675 1.7442 -1605.32"),
    ],
)
def test_weibull_gamma_gives_the_reference_fits(model, survivors, printed):
    fit = fitted(model, survivors)
    agrees([*fit.params.values(), fit.log_likelihood], printed)


def test_the_likelihood_at_the_papers_starting_point():
    left = SBG.with_params(a=1, b=1).survival(range(8))
    agrees([-np.diff(HIGH_END[:8]) @ np.log(-np.diff(left)) + HIGH_END[7] * np.log(left[7])], "-2115.5")


def test_money_that_flows_evenly_is_discounted_as_in_closed_form():
    plain, weibull = EG.with_params(r=0.6, alpha=2), WG.with_params(r=0.6, alpha=2, c=1.5)
    found = [fit.discounted_lifetime(0.1, at, continuous=True) for fit, at in ((plain, None), (plain, 3), (weibull, 3))]
    agrees(found, "4.67892 6.29380 4.59318")


def test_a_cohort_that_is_counted_late_and_several_cohorts():
    late = fitted(SBG, HIGH_END[3:], renewals_before=3)
    agrees([*late.params.values(), late.log_likelihood], "0.4647 1.8465 -982.188")
    counts = [10000, 8000, 6480, 5307, 4391]
    several = fitted(SBG, [counts[:length] for length in range(1, 6)])
    agrees([*several.params.values(), several.log_likelihood], "3.80 15.19 -40255.84")
    agrees(SBG.fit_totals([10000] * 5, np.cumsum(counts)).params.values(), "3.80 15.19")


@pytest.mark.parametrize(
    ("a", "b", "each", "base", "flat"),
    [
        (3.8, 15.2, "3.31 3.45 3.59 3.72 3.84", "207438", "182292"),
        (1 / 15, 4 / 15, "7.68 9.46 9.86 10.06 10.19", "617536", "341402"),
    ],
)
def test_a_base_is_worth_more_than_flat_retention_says(a, b, each, base, flat):
    fit, joined = SBG.with_params(a=a, b=b), np.array([20_500, 19_000, 17_500, 15_000, 10_000])
    residual, left = [fit.discounted_lifetime(0.1, renewals) for renewals in range(5)], joined * fit.survival(range(5))
    agrees(residual, each)
    retention = left[1:].sum() / (joined[1:] @ fit.survival(range(4)))
    assert (left @ residual, left.sum() * retention / (1 - retention / 1.1)) == pytest.approx(
        (float(base), float(flat)), abs=1
    )


def test_a_trait_multiplies_each_subscribers_risk():
    both = clv.Subscriptions.from_survivors([REGULAR[:8], HIGH_END[:8]])
    both = both.with_covariates(customers=pd.DataFrame({"customer_id": both.ids, "high_end": np.repeat([0, 1], 8)}))
    fit = clv.ShiftedBG(traits="high_end").fit(both)
    agrees(
        [fit.params["a"], fit.params["b"], fit.effects().effect.item(), fit.log_likelihood],
        "0.6918 1.1565 -1.3121 -3291.434",
    )
    agrees([SBG.fit(both).log_likelihood], "-3393.40")
    agrees([sum(fitted(SBG, segment[:8]).log_likelihood for segment in (REGULAR, HIGH_END))], "-3291.423")


def test_totals_that_begin_after_the_business_are_refused():
    totals = np.cumsum([10000, 8000, 6480, 5307, 4391])
    with pytest.raises(clv.DataError, match="first period"):
        SBG.fit_totals([10000] * 4, totals[1:])


def test_constant_churn_is_a_limit_and_one_renewal_date_gives_no_more():
    flat = fitted(SBG, [1000, 800, 640, 512])
    assert (flat.status, flat.survival(10)) == ("at_limit", pytest.approx(0.8**10, rel=1e-4))
    for model in (SBG, BDW, WG):
        with pytest.warns(UserWarning, match="Only one renewal date"):
            assert fitted(model, [1000, 800]).survival(10) == pytest.approx(0.8**10, rel=1e-4)


@pytest.mark.parametrize("survivors", [[], [100, 120], [100, np.nan], [0, 0], [100, 100, 100]])
def test_counts_that_show_no_churn_or_make_no_sense_are_refused(survivors):
    with pytest.raises(clv.DataError, match=r"never rise|Nobody has left"):
        fitted(SBG, survivors)


def test_the_gamma_ratios_agree_with_scipy_and_keep_their_digits():
    more = np.array([0, 1e-3, 1, 7.5, 1e4])
    for x in (1e-4, 0.7, 40):
        assert log_gamma_ratio(x, more) == pytest.approx(special.gammaln(x + more) - special.gammaln(x), abs=1e-10)
        assert digamma_difference(x, more) == pytest.approx(special.digamma(x + more) - special.digamma(x), abs=1e-10)
    assert log_gamma_ratio(1e12, np.array([2.0]))[0] == pytest.approx(np.log(1e12) + np.log(1e12 + 1), abs=1e-12)
