"""Figures and models in a reader's words."""

import re
from typing import Any

import pandas as pd

from clvmodels.valuation.segments import NO_REPEAT
from validation.wording import QUOTED

_MISSING = "–"
_MODELS = {
    "blend": "It averages models that make different mistakes, and so usually misses by less than any one of them.",
    "hidden_activity": "Customers buy in bursts, pause, come back and change pace, and may leave at any time.",
    "boosted_activity": (
        "Customers buy in bursts, pause, come back and change pace, and decision trees correct each forecast by what "
        "followed like histories in your own past."
    ),
    "nbd": "Each customer buys at their own pace, and nobody leaves.",
    "pareto_nbd": "Each customer buys at their own pace, and may leave at any time.",
    "bg_nbd": "Each customer buys at their own pace, and may leave after any repeat purchase.",
    "mbg_nbd": "Each customer buys at their own pace, and may leave after any purchase, even the first.",
    "bg_cnbd": "Customers may buy at fairly regular intervals, and may leave after any repeat purchase.",
    "mbg_cnbd": "Customers may buy at fairly regular intervals, and may leave after any purchase, even the first.",
    "gompertz_nbd": "Each customer buys at their own pace, and the risk of leaving changes with time.",
    "pdo": "Each customer buys at their own pace, and decides at regular intervals whether to stay.",
    "bg_bb": "In each period a customer may buy, and may leave for good.",
    "beta_binomial": "In each period a customer may buy, and nobody leaves.",
    "pareto_nbd_extended": "Buying and leaving respond to the calendar and to what you do for each customer.",
    "abe": "Each customer has their own pace of buying and risk of leaving, and the two may be related.",
    "pareto_nbd_hb": "Each customer buys at their own pace, and may leave at any time.",
    "shifted_bg": "Each subscriber has their own chance of leaving at a renewal.",
    "beta_discrete_weibull": "Each subscriber has their own chance of leaving at a renewal, which changes with time.",
    "weibull_gamma": "Each subscriber has their own risk of leaving on any day, which changes with time.",
    "pareto_ggg": "Each customer has their own pace and regularity of buying, and may leave at any time.",
}
_ADDITIONS = {
    "season": "Buying follows the time of year.",
    "trend": "Newer customers differ steadily from older ones.",
    "regimes": "Customers won at different times behave differently.",
    "cohorts": "Each cohort has its own rates.",
    "traits": "Customers' traits count.",
    "spend": "Order values may be related to both.",
}
_RANKS = {
    "R": ("long silent", "less recent", "recent"),
    "F": ("rare", "occasional", "frequent"),
    "M": ("small orders", "medium orders", "large orders"),
}


def number(value: Any, places: int = 0) -> str:
    return _MISSING if pd.isna(value) else f"{value:,.{places}f}".replace("-", "−")


def amount(value: Any) -> str:
    """With decimals only where they matter."""
    return number(value, 2 if pd.notna(value) and abs(value) < 100 else 0)


def figure(value: Any) -> str:
    return _MISSING if pd.isna(value) else f"{value:,.4g}".replace("-", "−")


def share(value: Any) -> str:
    """A chance that is not quite nothing or certain is not rounded to either."""
    if pd.isna(value):
        return _MISSING
    return "<1%" if 0 < value < 0.005 else ">99%" if 0.995 <= value < 1 else f"{value:.0%}"


def change(value: Any) -> str:
    return _MISSING if pd.isna(value) else f"{value:+z,.1%}".replace("-", "−")


def day(value: Any) -> str:
    date = pd.Timestamp(value)
    return f"{date.day}\N{NO-BREAK SPACE}{date.month_name()[:3]}\N{NO-BREAK SPACE}{date.year}"


def too(bias: float) -> str:
    return "within 1%" if abs(bias) < 0.01 else f"{abs(bias):.0%} too {'high' if bias > 0 else 'low'}"


def model_story(name: str) -> str:
    base, *additions = name.split("+")
    return " ".join([_MODELS.get(base, ""), *(_ADDITIONS.get(addition, "") for addition in additions)]).strip()


def segment_story(label: str) -> str:
    if label == NO_REPEAT:
        return "Bought once"
    return ", ".join(_RANKS[letter][int(rank) - 1] for letter, rank in re.findall(r"(\D)(\d)", label)).capitalize()


def without_values(message: str) -> str:
    """Any value quoted from the user's files may be an id, or a line that holds one."""
    return QUOTED.sub("[hidden]", message)
