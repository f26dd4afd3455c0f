"""Types that all of a protocol's tables share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_OTHER_SPELLINGS = {"color": "colour"}


class Table(BaseModel):
    """A TOML table. Keys may be in any letter case, and an unknown one is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        return with_folded_keys(table)


def with_folded_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    folded = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        name = _OTHER_SPELLINGS.get(name, name)
        if name in folded:
            raise ValueError(f"'{name}' is given twice")
        folded[name] = value
    return folded


def ascending(edges: tuple[float, float]) -> tuple[float, float]:
    if edges[0] >= edges[1]:
        raise ValueError("give [low, high], with low below high")
    return edges


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _channel(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("give a channel's name in quotes, or its number")
    return value


def _folded(value: Any) -> Any:
    return value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


# Strict, so that `true` or "5" is never taken for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Seconds = Annotated[NotNegative, Field(le=1e7)]
Duration = Annotated[Seconds, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Band = Annotated[tuple[NotNegative, Positive], AfterValidator(ascending)]
ChannelName = Annotated[Any, AfterValidator(_channel)]
Channels = Annotated[tuple[ChannelName, ...], BeforeValidator(listed), Field(min_length=1)]
Texts = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)]
AnyCase = BeforeValidator(_folded)
