"""The event as a pydantic model, for producers to check their messages against."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
)

from tailwatch.events.fields import hash_id, read_amount, read_components, read_name
from tailwatch.events.times import read_time


def _check_time(value: Any) -> Any:
    read_time(value)
    return value


def _check_id(value: Any) -> Any:
    hash_id(value)
    return value


_Name = Annotated[StrictStr, AfterValidator(lambda name: read_name(name))]
_Amount = Annotated[
    float, BeforeValidator(lambda pnl: read_amount(pnl), json_schema_input_type=float | str)
]
_Time = Annotated[
    StrictStr | StrictInt | StrictFloat | datetime | None, BeforeValidator(_check_time)
]
_Components = Annotated[
    dict[str, float] | None,
    BeforeValidator(
        lambda parts: read_components(parts) or None,
        json_schema_input_type=dict[str, float | str | None] | None,
    ),
]


class Event(BaseModel):
    """One P&L event. Unknown fields are ignored.

    >>> Event.model_validate_json('{"portfolio": "rates-1", "pnl": "-1250.5"}').pnl
    -1250.5
    """

    model_config = ConfigDict(frozen=True)

    portfolio: _Name = Field(description="The portfolio's name, and the message's key.")
    ts: _Time = Field(None, description="ISO 8601, a FIX time, or an epoch in s, ms, µs or ns.")
    pnl: _Amount = Field(description="Profit, negative for a loss, of a size under 1e18.")
    id: Annotated[StrictStr | StrictInt | None, AfterValidator(_check_id)] = Field(
        None, description="An event that repeats a recent id is ignored."
    )
    adjustment: StrictBool | None = Field(
        False, description="A correction: moves the day's P&L, but is no observation."
    )
    components: _Components = Field(None, description="The P&L split by name.")
    # Of any type, since only the config can tell whether it is read.
    currency: Any = Field(
        None, description="A code such as EUR. Ignored if the portfolio has no currency."
    )
    flow: Any = Field(
        None, description="Money paid in since the last event. Only a cumulative feed reads it."
    )
