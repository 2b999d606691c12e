"""The base of every validated setting: values as people type them, and errors in plain words."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, ClassVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from ers_pipeline.errors import InputError, suggest

# The names and list positions that lead to a value.
Key = tuple[int | str, ...]


class Model(BaseModel):
    """A frozen group of keys. An unknown key is an error, and an empty one is absent.

    `IF_MISSING` tells the user, for some required keys, what to give.
    """

    IF_MISSING: ClassVar[Mapping[str, str]] = {}

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_unknown_keys(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, Mapping):
            return validate(value)
        errors = [
            _error((str(key),), f"unknown key. {_advice(str(key), cls)}")
            for key in value
            if key not in cls.model_fields
        ]
        try:
            model = validate({key: item for key, item in value.items() if item is not None})
        except ValidationError as invalid:
            errors += [_error(error["loc"], cls._cause(error)) for error in invalid.errors()]
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return model

    @classmethod
    def _cause(cls, error: ErrorDetails) -> str:
        if error["type"] == "missing" and (advice := cls.IF_MISSING.get(spelled(error["loc"]))):
            return f"this key is required. {advice}"
        return _explain(error)


def parse(kind: Any, value: object, **context: object) -> Any:
    """Validate a value as a type, and raise InputError with one problem for each bad key."""
    try:
        return TypeAdapter(kind).validate_python(value, context=context)
    except ValidationError as invalid:
        raise InputError(*map(describe, invalid.errors())) from None


def describe(error: ErrorDetails) -> str:
    """Return a validation error in the form `key: cause`."""
    key = spelled(error["loc"]).removesuffix(".[key]")
    return f"{key}: {_explain(error)}" if key else _explain(error)


def spelled(key: Key) -> str:
    """Return a key as messages spell it.

    >>> spelled(("leakage", "pre_submission", 0, "area"))
    'leakage.pre_submission[0].area'
    """
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def _explain(error: ErrorDetails) -> str:
    match error["type"]:
        case "explained" | "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "missing":
            return "this key is required. Add it."
        case "model_type" | "dict_type":
            rule = "a group of `key: value` lines"
        case "tuple_type":
            rule = "a list, such as [a, b]"
        case "float_parsing":
            rule = "a number, with a decimal point and no unit or thousands separator"
        case "int_parsing" | "int_from_float" | "int_type":
            rule = "a whole number"
        case "bool_parsing" | "bool_type":
            rule = "true or false"
        case "string_type":
            rule = "text"
        case "greater_than" | "greater_than_equal" | "less_than" | "less_than_equal":
            rule = error["msg"].replace("Input should be", "a number")
        case _:
            rule = re.sub(r"^\w+ should (be )?|, unable to .*", "", error["msg"])
    given = error["input"]
    is_data = getattr(given, "ndim", 0) > 0  # The values of an array or a table are never quoted.
    shown = f"a value of the type {type(given).__name__}" if is_data else f"{given!r:.60}"
    return f"{shown} is not valid here. Expected {rule}."


def _advice(key: str, model: type[Model]) -> str:
    """Return what to do about an unknown key."""
    if key.rstrip("% ").isdigit():
        return "A comma ends a value: write numbers with a decimal point and no separator."
    homes = [
        f"`{name}`"
        for name, field in model.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if key in getattr(kind, "model_fields", ())
    ]
    if homes and not suggest(key, model.model_fields).startswith("Did you mean"):
        return f"It belongs under {' or '.join(homes)}: indent it there."
    return suggest(key, model.model_fields)


def _error(key: Key, cause: str) -> InitErrorDetails:
    explained = PydanticCustomError("explained", "{cause}", {"cause": cause})
    return InitErrorDetails(type=explained, loc=key, input=None)


def snake_case(text: str) -> str:
    """Return a name in lower case, with underscores for its spaces and hyphens.

    >>> snake_case(" Tropical  Wet ")
    'tropical_wet'
    """
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def one_of(literal: Any) -> BeforeValidator:
    """Accept the names of a Literal in any case, with spaces or hyphens for underscores."""
    choices = get_args(literal)

    def choose(value: object) -> str:
        name = snake_case(str(value))
        if name not in choices:
            raise ValueError(f"{value!r:.60} is not known. {suggest(name, choices)}")
        return name

    return BeforeValidator(choose)


def percent(value: object) -> object:
    """Return a percentage as a fraction, and any other value as it is.

    >>> percent("1.1 %"), percent(0.4)
    (0.011, 0.4)
    """
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return value
    try:
        return float(Decimal(value.strip()[:-1]) / 100)
    except InvalidOperation:
        raise ValueError(f"{value!r} is not a percentage. Write it like 12.5%.") from None


def require_one_area(area: object, area_ha: float | None) -> None:
    """Refuse land that is given both as a boundary and in hectares, or as neither."""
    if (area is None) == (area_ha is None):
        raise ValueError("give exactly one of `area` (a boundary) and `area_ha`.")


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _share(value: object) -> object:
    share = percent(value)
    if re.fullmatch(r"\d+(\.\d*)?", str(share)) and float(str(share)) > 1:
        raise ValueError(f"{value} is above 1. Write a share as a fraction (0.4) or as 40%.")
    return share


ONE_OR_LIST = BeforeValidator(_as_list)  # lets a single item stand for a list of one
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Year = Annotated[int, Field(ge=1900, le=2200)]
