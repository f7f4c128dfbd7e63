"""The kinds of value that a config holds, each with its own words for a wrong one."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator

from .mistakes import Mistake, inside, shown, suggestion
from .sources import PLUGINS


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise Mistake(f"must be a number, not {str(value).lower()}")
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        raise Mistake(f"{value!r} is not a number; use a decimal point and no thousands separator")
    if isinstance(value, list | dict):
        raise Mistake(f"must be one number, not {shown(value)}")
    return value


def one_of(*choices: str, plugged: str = "", or_else: Any = None) -> BeforeValidator:
    """A word from `choices`, or a plugin's of that kind, or a number of the kind `or_else`."""
    number = or_else and TypeAdapter(or_else, config=ConfigDict(allow_inf_nan=False))

    def check(value: Any) -> Any:
        if number and not (isinstance(value, str) and value[:1].isalpha()):
            with inside():
                return number.validate_python(value)
        value = unicodedata.normalize("NFKC", value).lower() if isinstance(value, str) else value
        known = (*choices, *PLUGINS.get().names(plugged))
        if plugged and PLUGINS.get().absent and isinstance(value, str) and value.isidentifier():
            return value
        if value not in known:
            more = " (or a number)" if number else ""
            more = " (one of your own needs --plugin)" if plugged else more
            raise Mistake(f"unknown value {shown(value)}; {suggestion(value, known)}{more}")
        return value

    return BeforeValidator(check)


def listed(value: Any) -> list:
    """One item may stand for a list of one."""
    return value if isinstance(value, list) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(lambda value: "" if value is None else value)]
Words = Annotated[list[str], BeforeValidator(listed)]


class Section(BaseModel):
    """A mapping in a config. An unknown key is a mistake."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, serialize_by_alias=True
    )

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, raw: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in raw if isinstance(raw, dict) else ():
            if key not in keys:
                raise Mistake(f"unknown key {shown(key)}; {cls._hint(key, keys)}", str(key))
        return raw

    @classmethod
    def _hint(cls, key: Any, keys: list[str]) -> str:
        return suggestion(key, keys)
