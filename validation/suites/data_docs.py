"""Great Expectations' Data Docs, rendered from the results of the checks."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from validation.suites.runner import CheckResult

# Great Expectations escapes some values and not others, and reads some as templates or Markdown. So these characters
# pass through it as Unicode noncharacters, which mean nothing to it, and come out as character references.
_SPECIAL = "<>&\"'`$\\[]*"
_MASK = {ord(character): 0xFDD0 + i for i, character in enumerate(_SPECIAL)}
_UNMASK = {mask: f"&#{code};" for code, mask in _MASK.items()}
# Its pages expect to lie several folders below the index.
_LINK_HOME = re.compile(r'href="(\.\./)+index\.html"')


def write_data_docs(results: Sequence[CheckResult], folder: Path) -> Path:
    """Writes a page for each validation, and returns the index that leads to them."""
    from great_expectations.core.expectation_validation_result import expectationSuiteValidationResultSchema
    from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer

    folder.mkdir(parents=True, exist_ok=True)
    for result in results:
        for validation in result.validations:
            outcome = expectationSuiteValidationResultSchema.load(_masked(validation))
            for each in outcome.results:
                # The expectations on distinct values give a count without the share, on which their renderer raises.
                if "unexpected_count" in each.result and "unexpected_percent" not in each.result:
                    odd = {side: each.result.get(f"partial_{side}_list") for side in ("unexpected", "missing")}
                    each.result = {"observed_value": "; ".join(f"{side}: {v}" for side, v in odd.items() if v)}
            page = ValidationResultsPageRenderer(run_info_at_end=True).render(outcome)
            _write(page, folder / f"{validation['suite_name']}.html")
    _write(_index(results), folder / "index.html")
    return folder / "index.html"


def _index(results: Sequence[CheckResult]) -> Any:
    """The stock index is drawn by scripts from the web, so it is blank offline, and it knows no severities."""
    from great_expectations.render.components import (
        RenderedDocumentContent,
        RenderedMarkdownContent,
        RenderedSectionContent,
    )

    lines = ["# Validation results"]
    for result in results:
        verdict = "failed" if result.problems else "passed with warnings" if result.warnings else "passed"
        names = [validation["suite_name"] for validation in result.validations]
        lines += [f"### {result.suite}: {verdict}", ", ".join(f"[{name}]({name}.html)" for name in names)]
        lines += [f"**Stop:** {_masked(problem)}" for problem in result.problems]
        lines += [f"**Warning:** {_masked(warning)}" for warning in result.warnings]
    text = RenderedMarkdownContent(markdown="\n\n".join(lines), styling={"classes": ["col-12"]})
    section = RenderedSectionContent(section_name="Validation results", content_blocks=[text])
    return RenderedDocumentContent(renderer_type="SiteIndexPageRenderer", sections=[section])


def _write(page: Any, path: Path) -> None:
    html = _LINK_HOME.sub('href="index.html"', _view().render(page, show_how_to_buttons=False))
    path.write_text(html.translate(_UNMASK), encoding="utf-8", errors="backslashreplace")


@cache
def _view() -> Any:
    from great_expectations.render.view.view import DefaultJinjaPageView

    return DefaultJinjaPageView()


def _masked(value: Any) -> Any:
    if isinstance(value, dict):
        return {_masked(key): _masked(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_masked(each) for each in value]
    return value.translate(_MASK) if isinstance(value, str) else value
