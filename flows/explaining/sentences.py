"""A customer's row in plain words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import clvmodels as clv
from clvmodels.data.spans import DAYS_PER_WEEK, weekly_discount
from clvmodels.valuation.actions import LAPSED_CHANCE, NEW_DAYS, SLIPPING_GAPS
from validation.wording import counted, quoted

Row = Mapping[str, Any]

_STAGES = {
    "new": f"they first bought within the last {NEW_DAYS} days",
    "active": "they are buying at their usual rhythm",
    "slipping": f"they have been silent for more than {SLIPPING_GAPS} times their usual gap",
    "lapsed": f"their chance of buying within a year is under {LAPSED_CHANCE:.0%}",
}
_SUBSCRIBERS_STAGES = {
    "new": f"they first paid within the last {NEW_DAYS} days",
    "active": "their subscription is running",
    "slipping": "a renewal is overdue, or they have given notice",
    "lapsed": "their subscription has ended",
}


def what_they_did(row: Row, valuation: clv.Valuation) -> Iterator[str]:
    first, last, purchases = row["first_purchase"], row["last_purchase"], row["frequency"] + 1
    silence = f"{counted((row['as_of'] - last).days, 'day')} before {row['as_of']:%Y-%m-%d}"
    spent = "" if row.get("past_revenue") is None else f", and spent {row['past_revenue']:,.2f} net of refunds"
    subscribes = valuation.purchases.model.needs.subscriptions
    if subscribes:
        yield f"They have made {counted(purchases, 'payment')} since {first:%Y-%m-%d}{spent}. The last was {silence}."
    elif row["frequency"]:
        periods = valuation.purchases.model.periods
        when = f"in {counted(purchases, periods.period)}" if periods else f"on {counted(purchases, 'day')}"
        yield f"They bought {when} from {first:%Y-%m-%d} to {last:%Y-%m-%d}{spent}."
        yield f"Their last purchase was {silence}."
    else:
        yield f"They bought once, on {first:%Y-%m-%d}{spent}. That was {silence}."
    if "group" in row:
        yield f"Their {valuation.by} is {quoted(row['group'])}."
    if "stage" in row:
        why = (_SUBSCRIBERS_STAGES if subscribes else _STAGES)[row["stage"]]
        yield f"Their stage is {row['stage']}, as {why}. Their tier is {row['tier']}."


def what_is_ahead(row: Row, valuation: clv.Valuation) -> Iterator[str]:
    low, high = row["purchases_low"], row["purchases_high"]
    span = f"the next {valuation.horizon_weeks:.3g} weeks"
    yield (
        f"The chance that they are still a customer is {_chance(row['p_alive'])}, and that they buy in {span}, "
        f"{_chance(row['p_purchase'])}. They are expected to make {row['expected_purchases']:,.1f} purchases in that "
        f"time, and most likely {low if low == high else f'{low} to {high}'}."
    )
    if row["next_purchase_date"] is not None:
        yield f"By {row['next_purchase_date']:%Y-%m-%d} they are as likely as not to have bought again."
    if row["horizon_value"] is not None:
        for_life = "" if row["clv"] is None else f", and {row['clv']:,.2f} for life"
        yield (
            f"At {row['expected_order_value']:,.2f} an order, that is revenue of {row['expected_revenue']:,.2f}. "
            f"They are worth {row['horizon_value']:,.2f} in that time{for_life}."
        )


def beside_the_typical(typical: Row, share_below: float) -> Iterator[str]:
    has_money = typical["horizon_value"] is not None
    spent = "" if typical.get("past_revenue") is None else f" and spent {typical['past_revenue']:,.2f}"
    worth = f", and are worth {typical['horizon_value']:,.2f}" if has_money else ""
    yield (
        f"The typical (median) customer has made {counted(round(typical['frequency']) + 1, 'purchase')}{spent}. They "
        f"are expected to make {typical['expected_purchases']:,.1f} more within the horizon{worth}."
    )
    yield f"This customer is {'worth' if has_money else 'expected to buy'} more than {_chance(share_below)} of all."


def what_moves_purchases(row: Row, valuation: clv.Valuation) -> Iterator[str]:
    frequency, silence = row["frequency"], (row["as_of"] - row["last_purchase"]).days
    span = (row["last_purchase"] - row["first_purchase"]).days
    subscribes = valuation.purchases.model.needs.subscriptions
    if subscribes and row["p_alive"]:
        yield "A purchase is a payment. Their forecast is that of subscribers who have stayed as long as they have."
    elif subscribes:
        yield "They have left, and a return is not forecast."
    elif not frequency:
        yield "With one purchase, their forecast is that of a new customer, less what their silence since then shows."
    else:
        evidence = "So few purchases say little, and the forecast leans on other customers." * (frequency < 4)
        yield f"While they were buying, they bought every {span / frequency:,.0f} days. {evidence}".strip()
    if (cuts := valuation.thresholds) and not subscribes:
        gap = cuts.usual_gap(np.array(frequency), np.array(span / DAYS_PER_WEEK)).item() * DAYS_PER_WEEK
        verdict = "lowers the forecast" if silence > gap else "is no sign of leaving yet"
        yield f"Their silence is {silence / gap:.1f} times the {gap:,.0f} days usual for them, which {verdict}."
    effects = valuation.purchases.classic.effects().reset_index()
    for effect in effects[effects["covariate"] == f"{valuation.by}={row.get('group')}"].to_dict("records"):
        does = "buy at" if effect["process"] == "buying" else "leave at"
        yield f"Customers of their {valuation.by} {does} {math.exp(effect['effect']):.2f} times the usual rate."
    if traits := [
        name.partition(".")[2] for name in valuation.covariate_columns if name != f"customers.{valuation.by}"
    ]:
        yield f"The model also reads {', '.join(map(quoted, traits))}. Their effects are in the release's effects.csv."
    if valuation.purchases.model.clock is not None:
        yield "The forecast follows the shop's season."


def what_moves_value(row: Row, typical: Row, valuation: clv.Valuation) -> Iterator[str]:
    if (order := row["expected_order_value"]) is None:
        return
    if valuation.purchases.model.needs.subscriptions:
        yield f"Each payment is put at their latest price, {order:,.2f}."
    elif row.get("past_revenue") is not None:
        yield (
            f"Their orders have averaged {row['past_revenue'] / (row['frequency'] + 1):,.2f}, and the typical "
            f"customer's next is expected to be {typical['expected_order_value']:,.2f}. Theirs is put at "
            f"{order:,.2f}: the more orders a customer has, the more their own amounts count."
        )
    if valuation.spend is not None and valuation.spend.name == clv.GammaGamma.name:
        yield "This spend model leaves out the first order."
    if valuation.margins is not None and row["expected_revenue"] > 0:
        # Value is discounted and revenue is not.
        middle = math.exp(-weekly_discount(valuation.annual_rate) * valuation.horizon_weeks / 2)
        own = row["horizon_value"] / row["expected_revenue"] / middle
        losing = " So they are expected to lose money." * (own < 0)
        yield f"Their margin is about {own:.0%}, from their costs and the shop's {valuation.shop_margin:.0%}.{losing}"
    elif valuation.margins is None:
        yield f"Value counts {valuation.margin:.0%} of revenue, discounted by {valuation.annual_rate:.0%} a year."


def _chance(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
