"""The list of commands, with their examples. Each imports its work only when it runs, so that help is quick."""

import gc

import typer

from flows.cli.backtest import backtest
from flows.cli.data_commands import check, init, simulate
from flows.cli.explain import explain
from flows.cli.forget import forget
from flows.cli.releases import releases
from flows.cli.score import score
from flows.cli.workspace_commands import run, schedule, ui
from flows.runtime.environment import prepare_for_command


def _examples(*lines: str) -> str:
    # A paragraph that starts with \b keeps its line breaks.
    return "\n  ".join(["\b\nExamples:", *lines])


app = typer.Typer(
    help="From a log of orders to the lifetime value of every customer.",
    epilog=_examples(
        "clv simulate orders.csv   # a shop to try it on",
        "clv check orders.csv      # what is understood of the orders",
        "clv init orders.csv       # clv.toml, where you set your margin",
        "clv run orders.csv        # the results, in clv-workspace/current",
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS = (
    (init, "clv init orders.csv", "clv init env:ORDERS_URL --set input.table=orders --output shop.toml"),
    (check, "clv check orders.csv", "clv check exports/ --set input.date_order=dmy --json"),
    (
        run,
        "clv run orders.csv --margin 0.35 --horizon 12m",
        "clv run orders.csv --customers traits.csv --experiment",
        "clv run orders.csv --by channel --acquisition-costs costs.csv --set input.cost=cost",
        "clv run donations.xlsx --period year",
    ),
    (score, "clv score orders.csv", "clv score orders.csv --margin 0.3 --horizons 90d,3y"),
    (explain, "clv explain C0042", "clv explain C0042 orders.csv --json"),
    (backtest, "clv backtest orders.csv --count 2 --horizon 26w --output backtest.csv"),
    (schedule, 'clv schedule env:ORDERS_URL --cron "0 3 * * 1" --timezone Europe/Berlin'),
    (forget, "clv forget C0042 ann@example.com", "clv forget --file requests.txt"),
    (ui, "clv ui --no-browser"),
    (
        simulate,
        "clv simulate shop.csv --customers 500",
        "clv simulate twin.csv --model clv-workspace/current/model.json",
    ),
)
for _command, *_lines in _COMMANDS:
    app.command(epilog=_examples(*_lines))(_command)
app.add_typer(releases, name="releases", epilog=_examples("clv releases list", "clv releases rollback"))


def main() -> None:
    prepare_for_command()
    try:
        app(prog_name="clv")
    finally:
        # Or the exit would spend a second collecting objects that are about to go anyway.
        gc.freeze()
