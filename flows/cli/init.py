"""`clv init`: a commented settings file, from the user's own orders."""

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import SecretStr
from pydantic_core import to_jsonable_python

from flows.cli.asking import ask, is_terminal
from flows.cli.terminal import out, plain, show_warning
from flows.errors import SettingsError, Unavailable
from flows.runtime.redaction import discreet_errors, for_the_record
from flows.settings import Settings, load_settings
from flows.settings.template import settings_text
from flows.sources import resolve_sources
from validation.options import InputOptions
from validation.proposal import Proposal, propose_options


def write_settings(orders: Sequence[str], assignments: Sequence[str], output: Path, force: bool) -> None:
    exists = SettingsError([f"{output} exists. Choose another name with --output, or replace it with --force."])
    if os.path.lexists(output) and not force:
        raise exists
    if output.suffix.lower() != ".toml":
        raise SettingsError([f"{output}: give a name that ends in .toml."])
    # Neither an earlier file nor the variables have a say, so the new file is enough to read the orders.
    settings = load_settings(Path(os.devnull), assignments=assignments, environ={})
    proposal, answers = Proposal({}, ()), dict[str, Any]()
    if orders:
        with TemporaryDirectory(prefix="clv-") as scratch, discreet_errors():
            proposal, answers = _propose(orders, settings.input, Path(scratch))
    given, withheld = _given(settings)
    understood, problems = for_the_record(proposal.understood), for_the_record(proposal.problems)
    cautions = [*for_the_record(proposal.cautions), *withheld]
    pins, answered = ({f"input.{key}": value for key, value in own.items()} for own in (proposal.pins, answers))
    values = pins | given | to_jsonable_python(answered)
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(settings_text(values, [*understood, *cautions], problems))
    except FileExistsError:
        raise exists from None
    except OSError as error:
        raise Unavailable(f"Cannot write {output} ({error.strerror}). Choose another file with --output.") from None

    for sentence in understood:
        out.print(plain(sentence))
    for warning in (*cautions, *problems):
        show_warning(warning)
    if problems:
        advice = "The orders cannot be read yet: settle what is marked TO DECIDE, then try clv check."
    else:
        advice = "Look it over, then start clv run." if "value.margin" in values else "Set your margin under [value]."
    out.print(plain(f"Wrote {output}. {advice}", "bold"))


def _propose(orders: Sequence[str], options: InputOptions, scratch: Path) -> tuple[Proposal, dict[str, Any]]:
    """On a terminal, reads again after each round of answers, as one may bring the next question."""
    sources, answers, asked = resolve_sources(orders), dict[str, Any](), set[str]()
    while True:
        proposal = propose_options(sources, options, scratch)
        if not (is_terminal() and (new := ask(proposal, options, asked))):
            return proposal, answers
        answers |= new
        options = InputOptions(**options.model_dump(exclude_unset=True) | new)


def _given(settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The values of --set that are safe to write, and a sentence on each of the others."""
    values, withheld = {}, []
    for section, own in settings.model_dump(exclude_unset=True).items():
        for key, value in own.items():
            value = value.get_secret_value() if isinstance(value, SecretStr) else to_jsonable_python(value)
            if for_the_record({key: value}) == {key: value}:
                values[f"{section}.{key}"] = value
            else:
                variable = f"CLV_{section}_{key}".upper()
                withheld.append(f"{section}.{key} may hold a secret, so it is not written. Give it as {variable}.")
    return values, withheld
