"""Stage 3 as a whole: from a raw table to what its columns hold, and what its rows are."""

from dataclasses import dataclass

from validation.options import By, InputOptions
from validation.reading.costs import suggest_cost
from validation.reading.database import Connection
from validation.reading.grouping import with_group
from validation.reading.groups import fill_customers, heading_cautions, with_headings
from validation.reading.marks import Marks, find_marks
from validation.reading.raw import RawTable
from validation.reading.reshaping import find_layout, layout_cautions, with_computed
from validation.reading.roles import Roles, describe_roles, find_cautions, find_roles


@dataclass(frozen=True)
class Understanding:
    roles: Roles
    marks: Marks
    sentences: list[str]
    cautions: list[str]


def understand(db: Connection, table: RawTable, options: InputOptions, by: By | None = None) -> Understanding:
    layout = find_layout(db, table)
    table = with_headings(db, with_computed(db, table, layout), options)
    roles, cautions = fill_customers(db, find_roles(db, table, layout, options), options)
    marks = find_marks(db, roles, options)
    roles = with_group(roles, by)
    read = [mark.position for mark in marks.columns]
    cautions += marks.cautions + heading_cautions(roles, options) + find_cautions(roles, options, read)
    cautions += layout_cautions(db, table, layout, options)
    return Understanding(
        roles, marks, describe_roles(roles, read) + marks.sentences + suggest_cost(roles, options), cautions
    )
