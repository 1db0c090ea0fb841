"""The table that peers.py prints."""

from dataclasses import dataclass, field

from comparison.processes import Cost

HEADING = "| Work | Ours | Against | Ratio | Reach | Result |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    against: str
    ratio: str
    reach: str = ""
    met: bool | None = None
    notes: list[str] = field(default_factory=list)

    def markdown(self, judged: bool) -> str:
        """The targets are for the full sizes, so a scaled run is not `judged`."""
        result = "" if self.met is None or not judged else "met" if self.met else "missed"
        return f"| {' | '.join([self.work, self.ours, self.against, self.ratio, self.reach, result])} |"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


def spent(cost: Cost) -> str:
    return f"{figure(cost.seconds)} s, {gigabytes(cost.peak)}"
