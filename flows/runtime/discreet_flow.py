"""Prefect stores a flow's arguments, and ours may hold a password or every customer's orders."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.exceptions import ParameterTypeError

from flows.runtime.redaction import for_the_record
from validation.addresses import public_name

P = ParamSpec("P")
R = TypeVar("R")


class DiscreetFlow(Flow[P, R]):
    """A flow that runs on its arguments as given, and tells Prefect's API only what is safe to store."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return {name: for_the_record(_named(value)) for name, value in parameters.items()}

    def validate_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        # When one argument is wrong Prefect logs them all, and then raises an error that says what is wrong.
        def omit_arguments(record: logging.LogRecord) -> bool:
            return not record.getMessage().startswith(f"Parameter validation failed for flow {self.name!r}")

        logger = logging.getLogger("prefect.flows")
        logger.addFilter(omit_arguments)
        try:
            return super().validate_parameters(parameters)
        except ParameterTypeError as error:
            raise ParameterTypeError(for_the_record(str(error))) from None
        finally:
            logger.removeFilter(omit_arguments)

    def with_options(self, **options: Any) -> "DiscreetFlow[P, R]":
        # Prefect builds the copy as a plain Flow.
        copy: Any = super().with_options(**options)
        copy.__class__ = type(self)
        discreet: DiscreetFlow[P, R] = copy
        return discreet


def _named(value: Any) -> Any:
    """An argument that is text is one whole address, which a space does not end."""
    if isinstance(value, list | tuple):
        return [_named(each) for each in value]
    return public_name(value) if isinstance(value, str) else value


def discreet_flow(name: str) -> Callable[[Callable[P, R]], DiscreetFlow[P, R]]:
    return lambda function: DiscreetFlow(function, name=name, persist_result=False)
