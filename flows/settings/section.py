"""What every section of the settings is made from."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from clvmodels.data.spans import weeks_in


def _span(text: str) -> str:
    weeks_in(text)
    return text


def _as_text(value: Any) -> Any:
    """Let `horizon = 52` reach the span's own message, which shows how to write a unit."""
    return str(value) if isinstance(value, int | float) else value


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",") if name.strip()] if isinstance(value, str) else value


Span = Annotated[str, BeforeValidator(_as_text), AfterValidator(_span)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
