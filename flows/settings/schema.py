"""Every setting, in the sections of `clv.toml`. The names are public: add to them, never rename."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from clvmodels import BGBB, Valuation
from clvmodels.data.spans import distinct_spans, weeks_in
from clvmodels.models.registry import NAMED_MODELS, SUBSCRIPTION_MODELS, candidate_names
from clvmodels.selection.rule import RULES
from clvmodels.selection.search_space import SearchSpace
from flows.settings.compute import ComputeSettings
from flows.settings.covariates import BayesSettings, CovariateSettings
from flows.settings.forecast import ForecastSettings
from flows.settings.notify import NotifySettings
from flows.settings.publish import PublishSettings
from flows.settings.releases import GateSettings, ReleaseSettings
from flows.settings.report import ReportSettings
from flows.settings.section import Names, Section, Span
from flows.settings.watch import WatchSettings
from validation.options import By, InputOptions, SubscriptionOptions, iso_date
from validation.suites.options import CheckOptions

_MINUTES_A_DAY = 24 * 60


def _known_rule(rule: str) -> str:
    if rule not in RULES:
        raise ValueError(f'"{rule}" is not a selection rule; choose one of {", ".join(RULES)}')
    return rule


class RunSettings(Section):
    workspace: Path = Field(default=Path("clv-workspace"), description="The folder for releases and local stores.")
    as_of: Annotated[date | None, BeforeValidator(iso_date)] = Field(
        default=None, description="Later rows are ignored. By default, the last order's date."
    )
    experiment: bool = Field(default=False, description="Track the run and write its files, but publish nothing.")
    wait_minutes: float = Field(default=60, ge=0, description="How long to wait for another run on the workspace.")
    limit_minutes: float | None = Field(
        default=None,
        ge=0,
        le=366 * _MINUTES_A_DAY,
        description="How long a run may take; 0 for no limit. By default a day for a deployment's run, else no limit.",
    )
    keep_flow_runs_days: float | None = Field(
        default=None,
        gt=0,
        le=36_500,
        description="Delete this workspace's flow runs from Prefect this long after they end. By default, never.",
    )

    def limit_for(self, unattended: bool) -> float:
        """In minutes, and 0 for none. Whoever starts a run by hand can stop it, but a schedule would wait for ever."""
        if self.limit_minutes is not None:
            return self.limit_minutes
        return _MINUTES_A_DAY if unattended else 0


class SelectionSettings(Section):
    models: Names = Field(default=(), description='The candidates, or "all". By default, the standard ones.')
    holdout: Span | None = Field(
        default=None, description="The span that judges the candidates. By default a quarter of the log, at most 52w."
    )
    rule: Annotated[str, AfterValidator(_known_rule)] = Field(
        default="auto", description='How the winner is chosen. "auto" prefers a blend, unless models are named.'
    )
    cohorts: str = Field(
        default="auto", min_length=1, description='"auto", "pooled", a period of acquisition, or a column of traits.'
    )
    season: Literal["auto", "on", "off"] = Field(default="auto", description="Whether to learn a yearly pattern.")
    keep_incumbent: bool = Field(default=True, description="The live model stays unless another is clearly better.")
    period: Literal["week", "month", "quarter", "year"] | None = Field(
        default=None, description="Count purchases by calendar period, and use the discrete-time models."
    )

    @model_validator(mode="after")
    def _models_suit_the_period(self) -> Self:
        candidate_names([name for name in self.models if name not in SUBSCRIPTION_MODELS], self.period)
        return self

    @property
    def candidates(self) -> tuple[str, ...]:
        return candidate_names(self.models, self.period)

    @property
    def holdout_weeks(self) -> float | None:
        return None if self.holdout is None else weeks_in(self.holdout)


class ValueSettings(Section):
    horizon: Span = Field(default="52w", description="How far the forecasts look ahead.")
    discount_rate: float = Field(default=0.10, ge=0, le=1, description="A year; 0.10 is 10%.")
    margin: float = Field(default=1.0, gt=0, le=1, description="The share of revenue that counts as value.")
    horizons: Annotated[Names, AfterValidator(distinct_spans)] = Field(
        default=(), description='Further horizons, such as ["90d", "12m"]. Each adds three columns to the table.'
    )
    by: str | None = Field(
        default=None,
        min_length=1,
        description="A column of the orders or of the traits that sorts customers into groups.",
    )
    acquisition_costs: str | None = Field(
        default=None, description="A file of what winning customers cost: month, cost, and optionally the group."
    )

    @property
    def horizon_weeks(self) -> float:
        return weeks_in(self.horizon)


class TrackingSettings(Section):
    experiment: str = Field(default="clv", min_length=1, description="The MLflow experiment.")
    registered_model: str = Field(
        default="clv", pattern=r"^[\w.-]+$", description="The model's name in the MLflow registry."
    )


class Settings(Section):
    run: RunSettings = RunSettings()
    input: InputOptions = InputOptions()
    subscriptions: SubscriptionOptions = SubscriptionOptions()
    checks: CheckOptions = CheckOptions()
    selection: SelectionSettings = SelectionSettings()
    covariates: CovariateSettings = CovariateSettings()
    bayes: BayesSettings = BayesSettings()
    value: ValueSettings = ValueSettings()
    forecast: ForecastSettings = ForecastSettings()
    tracking: TrackingSettings = TrackingSettings()
    gates: GateSettings = GateSettings()
    watch: WatchSettings = WatchSettings()
    releases: ReleaseSettings = ReleaseSettings()
    report: ReportSettings = ReportSettings()
    publish: PublishSettings = PublishSettings()
    notify: NotifySettings = NotifySettings()
    compute: ComputeSettings = ComputeSettings()

    @model_validator(mode="after")
    def _horizon_holds_a_period(self) -> Self:
        if self.selection.period:
            for span in (self.value.horizon, *self.value.horizons):
                BGBB(self.selection.period).checked_horizon(weeks_in(span))
        return self

    @model_validator(mode="after")
    def _one_source_of_margins(self) -> Self:
        if self.input.cost and self.value.margin != 1:
            raise ValueError("input.cost gives each customer their own margin. Leave out value.margin, or input.cost.")
        return self

    @model_validator(mode="after")
    def _all_suit_subscriptions(self) -> Self:
        selection, covariates = self.selection, self.covariates
        if self.subscriptions.enabled:
            unsuited: dict[str, object] = {"--period": selection.period, "selection.season": selection.season == "on"}
            unsuited |= {"--calendar": covariates.calendar, "--activity": covariates.activity}
            unsuited |= {"covariates.spend": covariates.spend, "covariates.campaign": covariates.campaign}
            if given := [name for name in unsuited if unsuited[name]]:
                raise ValueError(
                    f"The models of subscribers take traits and cohorts only. Leave out {', '.join(given)}."
                )
        candidate_names(selection.models, selection.period, self.subscriptions.enabled)
        return self

    def for_champion(self, champion: Valuation) -> Self:
        """A champion that was fitted on subscribers reads subscriptions."""
        if not champion.purchases.model.needs.subscriptions:
            return self
        return self.model_copy(update={"subscriptions": self.subscriptions.model_copy(update={"enabled": True})})

    def with_value(self, **given: Any) -> Self:
        return self.model_copy(update={"value": self.value.model_copy(update=given)})

    @property
    def grouping(self) -> By | None:
        return None if self.value.by is None else By(self.value.by, required=not self.covariates.customers)

    @model_validator(mode="after")
    def _covariates_can_be_used(self) -> Self:
        files, selection = self.covariates.files, self.selection
        if selection.period and (files or selection.season == "on" or selection.cohorts not in ("auto", "pooled")):
            raise ValueError("Models that count in periods take no covariates, cohorts or season. Leave out --period.")
        if self.search_space.cohort_trait and "customers" not in files:
            raise ValueError(
                f'The cohorts "{selection.cohorts}" are not auto, pooled, month, quarter or year. '
                "If that is a column of traits, give their file with --customers."
            )
        return self

    @property
    def needs_whole_base(self) -> bool:
        """Whether the fits read more of each customer than a merged history keeps."""
        unmerged = any(NAMED_MODELS[name].needs.history == "customers" for name in self.selection.candidates)
        return bool(self.subscriptions.enabled or self.covariates.files or self.selection.period or unmerged)

    @property
    def search_space(self) -> SearchSpace:
        covariates = self.covariates
        return SearchSpace(
            **self.selection.model_dump(include={"models", "period", "rule", "cohorts", "season"}),
            subscriptions=self.subscriptions.enabled,
            buying="all" if covariates.buying is None else covariates.buying,
            dropout="all" if covariates.dropout is None else covariates.dropout,
            spend=covariates.spend,
            ridge=covariates.ridge,
            beyond=covariates.beyond,
            configured=self.bayes.models(),
        )
