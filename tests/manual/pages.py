"""The pages of the manual, and the blocks and commands in them."""

import re
import shlex
from dataclasses import dataclass

from tests.public_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# A shell block with one of these in it is not run: why not, and what covers it.
NOT_RUN = {
    r"^make ": ("It is what builds the environment and starts these tests.", ".ci/run"),
    r"^clv (schedule|ui)\b": ("It runs until it is stopped.", "tests/flows/test_schedule.py"),
    r"^mlflow models serve|^curl .*/invocations": ("It is a server, or calls it.", "tests/flows/test_scoring.py"),
    r"^prefect ": ("It needs a work pool and a worker.", "tests/flows/test_wheel.py"),
    r"^docker ": ("CI has no Docker engine; buildah builds the image.", "tests/flows/test_image.py"),
    r"python (-m )?benchmarks[/.]": ("It takes minutes, and its figures depend on the machine.", "benchmarks"),
    r"^(\S+/)?pytest ": ("It is a part of this suite.", "tests"),
}


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def runs(self):
        if self.language == "sh":
            return not any(re.search(pattern, self.text, re.MULTILINE) for pattern in NOT_RUN)
        return self.language != "text"


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(page.name, text.count("\n", 0, found.start()) + 1, found[1] or "sh", found[2])
        for found in FENCE.finditer(text)
    ]


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def commands_in(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


BLOCKS = [block for page in PAGES for block in blocks_of(page)]
