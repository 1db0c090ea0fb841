"""The [covariates] and [bayes] sections."""

from typing import Literal, Self

from pydantic import Field, model_validator

from clvmodels import MODELS
from clvmodels.models.purchases.families.bayesian import BayesianModel
from flows.settings.section import Names, Section


class CovariateSettings(Section):
    customers: str | None = Field(default=None, description="A file of customers' traits.")
    calendar: str | None = Field(default=None, description="A file of covariates that vary over time, for everyone.")
    activity: str | None = Field(default=None, description="A file of covariates that vary over time and customers.")
    buying: Names | None = Field(default=None, description="The columns that act on buying. By default, all.")
    dropout: Names | None = Field(default=None, description="The columns that act on dropout. By default, all.")
    spend: Names | None = Field(default=None, description="The traits that act on order value. By default, all.")
    categories: Names = Field(default=(), description="Columns of numbers that are codes, such as postcodes.")
    ridge: float = Field(default=0.0, ge=0, description="How hard effects are shrunk towards zero.")
    beyond: Literal["usual", "last", "zero"] = Field(
        default="usual", description="How the calendar and activity continue past their last rows."
    )
    campaign: Names = Field(default=(), description="Columns whose planned values are scored against none.")
    tests: bool = Field(default=True, description="Make a likelihood-ratio test of each column, which takes a refit.")

    @property
    def files(self) -> dict[str, str]:
        given = {"customers": self.customers, "calendar": self.calendar, "activity": self.activity}
        return {kind: source for kind, source in given.items() if source}


class BayesSettings(Section):
    chains: int = Field(default=4, ge=2, description="The number of chains.")
    effective_draws: int = Field(default=250, ge=200, description="Chains run until each parameter has this many.")
    seed: int = Field(default=0, ge=0, description="The same seed gives the same fit.")
    sample: int | None = Field(
        default=None, ge=100, description="The most customers to fit on. Each model has its own."
    )
    priors: dict[str, dict[str, tuple[float, float]]] = Field(
        default={}, description="By model and parameter, the mean and standard deviation of a normal prior."
    )

    @model_validator(mode="after")
    def _priors_are_usable(self) -> Self:
        models = self.models()
        if unknown := set(self.priors) - set(models):
            raise ValueError(f"{', '.join(sorted(unknown))} takes no priors; those that do are {', '.join(models)}")
        return self

    def models(self) -> dict[str, BayesianModel]:
        options = self.model_dump(exclude={"priors"}, exclude_none=True)
        return {
            name: model(priors=self.priors.get(name, {}), **options)
            for name, model in MODELS.items()
            if issubclass(model, BayesianModel)
        }
