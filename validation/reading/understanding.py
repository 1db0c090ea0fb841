"""Stage 3 as a whole: from a raw table to what its columns hold, and what its rows are."""

from dataclasses import dataclass

from validation.errors import BadData
from validation.options import NO_SUBSCRIPTIONS, By, InputOptions, SubscriptionOptions
from validation.reading.costs import suggest_cost
from validation.reading.database import Connection
from validation.reading.grouping import with_group
from validation.reading.groups import fill_customers, heading_cautions, with_headings
from validation.reading.marks import Marks, find_marks
from validation.reading.raw import RawTable
from validation.reading.reshaping import find_layout, layout_cautions, with_computed
from validation.reading.roles import Roles, describe_roles, find_cautions, find_roles
from validation.reading.subscriptions import Terms, find_terms, suggest_subscriptions


@dataclass(frozen=True)
class Understanding:
    roles: Roles
    marks: Marks
    sentences: list[str]
    cautions: list[str]
    terms: Terms


def understand(
    db: Connection,
    table: RawTable,
    options: InputOptions,
    by: By | None = None,
    subscriptions: SubscriptionOptions = NO_SUBSCRIPTIONS,
) -> Understanding:
    layout = find_layout(db, table)
    table = with_headings(db, with_computed(db, table, layout), options)
    terms = find_terms(db, table, options, subscriptions) if subscriptions.enabled else Terms(options)
    options = terms.options
    try:
        roles = terms.added_to(find_roles(db, table, layout, options))
    except BadData as error:
        raise BadData([*error.problems, *suggest_subscriptions(table) * (not subscriptions.enabled)]) from None
    roles, cautions = fill_customers(db, roles, options)
    marks = find_marks(db, roles, options)
    roles = with_group(roles, by)
    read = [mark.position for mark in marks.columns]
    cautions += marks.cautions + heading_cautions(roles, options) + find_cautions(roles, options, read)
    cautions += [*layout_cautions(db, table, layout, options), *terms.cautions]
    said = ["Each row is a subscription, from its date to its end."] if "ended" in roles else marks.sentences
    said = ["Each row is a payment.", *said] if subscriptions.enabled and "ended" not in roles else said
    return Understanding(
        roles, marks, describe_roles(roles, read) + said + suggest_cost(roles, options), cautions, terms
    )
