"""What the routes accept after the question mark."""

from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from tailwatch.monitor.schema import State
from tailwatch.web.alerts import FEED_LENGTH
from tailwatch.web.replies import RefusalError


class Query(BaseModel):
    # A misspelt parameter must not quietly give the answer to another question.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ListQuery(Query):
    search: str = ""
    state: State | None = None
    trusted: bool | None = None
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=0, le=1000)


class AlertQuery(Query):
    portfolio: str | None = None
    state: State | None = None
    limit: int = Field(FEED_LENGTH, ge=0, le=FEED_LENGTH)


class PortfolioQuery(Query):
    portfolio: str


class WhatIfQuery(PortfolioQuery):
    weight: dict[str, float] = {}
    measure: str | None = None
    mean_loss: float | None = None

    @field_validator("weight", mode="before")
    @classmethod
    def _split_pairs(cls, given: str | list[str]) -> dict[str, str]:
        weights: dict[str, str] = {}
        for pair in [given] if isinstance(given, str) else given:
            component, equals, factor = pair.rpartition("=")
            if not equals:
                raise ValueError(f"{pair!r} is not COMPONENT=FACTOR, such as gold=0.5")
            if component in weights:
                raise ValueError(f"{component!r} is given twice")
            weights[component] = factor
        return weights


Q = TypeVar("Q", bound=Query)


def parse(request: web.Request, shape: type[Q]) -> Q:
    """Read a request's parameters, or refuse it by naming the first that is wrong."""
    given: dict[str, Any] = {}
    for key in request.query:
        values = request.query.getall(key)
        given[key] = values if len(values) > 1 else values[0]
    try:
        return shape.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        where = " ".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ")
        known = ", ".join(shape.model_fields)
        raise RefusalError(400, f"parameter {where!r}: {problem} (this takes {known})") from None
