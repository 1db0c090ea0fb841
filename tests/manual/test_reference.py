"""The manual's links lead somewhere, and it names what there is and nothing else."""

import re

import pytest
from typer.main import get_command

import clvmodels as clv
from flows.cli.app import app
from flows.settings import Settings, load_settings
from flows.settings.loading import FLAGS, KEYS, SECTIONS
from tests.manual.pages import BLOCKS, PAGES, commands_in, prose_of
from tests.public_data import ROOT

CLV = get_command(app)
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
SETTINGS = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")


def commands(command=CLV, name="clv"):
    yield name, command
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def parse(line):
    """Raises for an unknown command, option or setting. A command may be named without its arguments."""
    command, words = CLV, commands_in(line)[0][1:]
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    given, _, _ = command.make_parser(command.context_class(command)).parse_args(words)
    flags = {name: value for name, value in given.items() if name in FLAGS and command.name != "simulate"}
    load_settings(ROOT / "deploy" / "clv.toml", flags, given.get("assignments") or [], environ={})


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src="|href=")(?!https?:)([^)"]+)', prose_of(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_files_that_are_named_exist():
    paths = re.findall(r"\b(?:tests|benchmarks|examples|deploy|docker|validation/reading)/[\w/]+\.\w+", MANUAL)
    assert {path for path in paths if not (ROOT / path).exists()} == set()


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in PAGES[0].read_text(encoding="utf-8")] == []


def test_every_clv_command_in_the_manual_and_the_help_parses():
    texts = [block.text for block in BLOCKS if block.language == "sh"]
    texts += [command.epilog or "" for _, command in commands()]
    texts += [span for page in PAGES for span in re.findall(r"`(clv [^`]+)`", prose_of(page))]
    lines = {line for text in texts for line in re.findall(r"(?:^\s*|bin/|worker )(clv .+)", text, re.MULTILINE)}
    assert any(line.startswith("clv schedule env:") for line in lines)
    for line in sorted(lines):
        parse(line)


def test_every_command_and_option_is_documented():
    for name, command in commands():
        assert f"`{name}" in (ROOT / "docs" / "pipeline.md").read_text(encoding="utf-8")
        options = [option for param in command.params for option in param.opts if option.startswith("--")]
        assert [option for option in options if not re.search(rf"{option}(?![\w-])", MANUAL)] == [], name


def test_the_main_commands_give_examples():
    for name, command in CLV.commands.items():
        assert f"clv {name} " in command.epilog


def test_the_settings_that_are_named_exist():
    named = set(re.findall(rf"`((?:{'|'.join(SECTIONS)})\.\w+)[` ]", MANUAL))
    assert {
        name for name in named - set(KEYS) if not name.endswith((".csv", ".json", ".py", ".html", ".md", ".png"))
    } == set()


def test_the_flags_and_defaults_in_the_reference_are_the_real_ones():
    rows = dict(re.findall(r"^\| `(\w+\.\w+)` (.*)", SETTINGS, re.MULTILINE))
    for flag, key in FLAGS.items():
        assert f"`--{flag.replace('_', '-')}`" in rows[key]
    shown = [f"{key}={found[1]}" for key, row in rows.items() if (found := re.search(r"\| `(?!--)([^`]+)` \|", row))]
    assert "value.margin=1.0" in shown
    assert load_settings(assignments=shown, environ={}).model_dump() == Settings().model_dump()


def test_every_model_and_public_name_is_documented():
    models = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    assert [name for name in clv.MODELS if f"`{name}`" not in models] == []
    assert [name for name in clv.__all__ if not re.search(rf"(`|clv\.){name}\b", MANUAL)] == []
