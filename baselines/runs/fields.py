"""What files of results share: a format, and types that refuse what damage has put there."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from bess_env.files import check_format, to_json

# The limits are far beyond any real figure, and keep a damaged file's from overflowing.
Finite = Annotated[float, Field(allow_inf_nan=False, ge=-1e100, le=1e100)]
Positive = Annotated[Finite, Field(gt=0)]
NonNegative = Annotated[Finite, Field(ge=0)]
Whole = Annotated[int, Field(ge=0, lt=2**63)]
Counted = Annotated[Whole, Field(ge=1)]


def _none_unless_finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


# JSON has no NaN or infinity, so None stands for the error of one episode or an endless life.
FiniteOrNone = Annotated[Finite | None, BeforeValidator(_none_unless_finite)]
NonNegativeOrNone = Annotated[NonNegative | None, BeforeValidator(_none_unless_finite)]


def file_text(results: BaseModel, version: int) -> str:
    return to_json({"format": version, **results.model_dump()})


def fields_of(document: dict[str, Any], supported: int) -> dict[str, Any]:
    """The fields of one of our JSON files, without its `format`."""
    check_format(document.get("format"), supported)
    return {name: value for name, value in document.items() if name != "format"}
