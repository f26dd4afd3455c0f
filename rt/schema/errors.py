"""Turning pydantic's findings into one message that names the key."""

import re
import typing
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from drivers.errors import suggest

from .protocol import Protocol

_PLAIN_WORDS = {
    "missing": "this is required",
    "model_type": "this must be a table, as in { key = value }",
    "dict_type": "this must be a table, as in { key = value }",
    "tuple_type": "this must be a list in [ ]; a list of tables is written with double brackets, as in [[rules]]",
    "float_type": "this must be a number, without quotes",
    "int_type": "this must be a whole number, without quotes",
    "bool_type": "this must be true or false, without quotes",
    "string_type": "this must be text in quotes",
    "string_pattern_mismatch": "a name must be lower-case letters, digits and underscores",
}


def explain(error: ValidationError) -> str:
    """The first problem, preferring an unknown key, since a misspelt key also looks like a missing one."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path = [part for part in problem["loc"] if not str(part).startswith(("<", "["))]
    if problem["type"] == "extra_forbidden":
        place = f" in {_dotted(path[:-1])}" if len(path) > 1 else ""
        if place and path[-1] in Protocol.model_fields:
            return f"'{path[-1]}' does not belong{place}. Move it to the top of the file, above the first [table]."
        return f"unknown key '{path[-1]}'{place}. {suggest(str(path[-1]), _keys_at(path[:-1]))}"
    if problem["type"] == "literal_error":
        choices = re.findall("'(.*?)'", problem["ctx"]["expected"])
        text = f"'{problem['input']}' is not valid. {suggest(str(problem['input']), choices)}"
    elif problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    else:
        text = _PLAIN_WORDS.get(problem["type"]) or problem["msg"].replace("Input", "this").replace("Tuple", "the list")
    text = text if text.endswith((".", "?")) else text + "."
    return f"{_dotted(path)}: {text}" if path else text


def _dotted(path: Sequence[str | int]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def _keys_at(path: Sequence[str | int]) -> list[str]:
    table: type[BaseModel] = Protocol
    for part in path:
        if part in table.model_fields:
            table = next(_tables_in(table.model_fields[str(part)].annotation))
    return [field.alias or name for name, field in table.model_fields.items()]


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _tables_in(inner)
