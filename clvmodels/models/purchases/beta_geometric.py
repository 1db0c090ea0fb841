"""The four models in which a customer may leave after a purchase. Their mathematics is in `families.erlang`."""

from dataclasses import dataclass

from clvmodels.models.purchases.families.erlang import ErlangModel, RegularModel


@dataclass(frozen=True)
class BGNBD(ErlangModel):
    """The BG/NBD model: customers buy at random, and may leave just after any repeat purchase.

    Buying rates, in purchases a week, vary over customers as a gamma distribution with shape `r` and rate `alpha` (in
    weeks), so their mean is r / alpha. Each customer's chance of leaving after a purchase comes from a beta
    distribution with the parameters `a` and `b`, whose mean is a / (a + b). A customer with no repeat purchase has had
    no chance to leave, so their `p_alive` is 1; `MBGNBD` avoids that.

    References
    ----------
    Fader, Hardie and Lee (2005). "Counting your customers" the easy way: an alternative to the Pareto/NBD model.

    Examples
    --------
    >>> clv.BGNBD().with_params(r=1, alpha=8, a=1, b=1).p_alive(history).round(2).to_dict()
    {'Ann': 0.46, 'Bob': 1.0}
    """

    name = "bg_nbd"
    one_timers_leave = False
    _may_leave_at_once = False


@dataclass(frozen=True)
class MBGNBD(ErlangModel):
    """The modified BG/NBD model: customers buy at random, and may leave after any purchase, even the first.

    Its parameters are those of `BGNBD`: `r` and `alpha` for buying, and `a` and `b` for leaving.

    References
    ----------
    Batislam, Denizel and Filiztekin (2007). Empirical validation and comparison of models for customer base analysis.

    Examples
    --------
    >>> clv.MBGNBD().with_params(r=1, alpha=8, a=1, b=1).p_alive(history).round(2).to_dict()
    {'Ann': 0.56, 'Bob': 0.33}
    """

    name = "mbg_nbd"
    _may_leave_at_once = True


@dataclass(frozen=True)
class BGCNBD(RegularModel):
    """The BG/CNBD-k model: `BGNBD` for customers who buy at fairly regular intervals, as with groceries.

    The gap between purchases is the sum of `k` random waits, so a long silence is stronger evidence of having left. The
    other parameters are `r`, `alpha`, `a` and `b`, as in `BGNBD`, but the mean buying rate is r / (k · alpha) a week.

    Parameters
    ----------
    k : int, optional
        The regularity, from 1 (random buying) to 12 (nearly clockwork). By default it is chosen by likelihood and
        counted as a parameter, which needs a history from orders, or summaries with `log_gaps`.

    References
    ----------
    Reutterer, Platzer and Schröder (2021). Leveraging purchase regularity for predicting customer behavior the easy
        way.

    Examples
    --------
    >>> clv.BGCNBD(k=2).with_params(r=1, alpha=8, a=1, b=1).p_alive(history).round(2).to_dict()
    {'Ann': 0.52, 'Bob': 1.0}
    """

    name = "bg_cnbd"
    one_timers_leave = False
    _may_leave_at_once = False


@dataclass(frozen=True)
class MBGCNBD(RegularModel):
    """The MBG/CNBD-k model: regular buyers, as in `BGCNBD`, who may leave after the first purchase too.

    Its parameters are those of `BGCNBD`: `k`, `r`, `alpha`, `a` and `b`.

    Parameters
    ----------
    k : int, optional
        The regularity, from 1 (random buying) to 12 (nearly clockwork). By default it is chosen by likelihood and
        counted as a parameter, which needs a history from orders, or summaries with `log_gaps`.

    References
    ----------
    Reutterer, Platzer and Schröder (2021). Leveraging purchase regularity for predicting customer behavior the easy
        way.

    Examples
    --------
    >>> clv.MBGCNBD(k=2).with_params(r=1, alpha=8, a=1, b=1).p_alive(history).round(2).to_dict()
    {'Ann': 0.62, 'Bob': 0.43}
    """

    name = "mbg_cnbd"
    _may_leave_at_once = True
