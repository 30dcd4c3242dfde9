"""The kinds of value in a scene file. Metres, kilograms and seconds; z points up."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from cosim.model.entries import Number


def _in_metres(most: float) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, int | float) and most < abs(value) <= 1000 * most:
            bound = f"less than or equal to {most:g}" if value > 0 else f"greater than or equal to {-most:g}"
            raise ValueError(
                f"should be {bound}, not {value:g}; that looks like millimetres, and in metres it is {value / 1000:g}"
            )
        return value

    return BeforeValidator(check)


Length = Annotated[Number, Field(ge=0.001, le=20), _in_metres(20)]
PartLength = Annotated[Number, Field(ge=0.005, le=2), _in_metres(2)]
ToolLength = Annotated[Number, Field(ge=0.002, le=0.6), _in_metres(0.6)]
Speed = Annotated[Number, Field(ge=0.001, le=2), _in_metres(2)]
Coordinate = Annotated[Number, Field(ge=-100, le=100), _in_metres(100)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Colour = tuple[Fraction, Fraction, Fraction]


def located(path: str, info: ValidationInfo) -> Path:
    """A path in a scene counts from the scene's folder, which is the context of its validation."""
    return Path(info.context or ".", Path(path.replace("\\", "/")).expanduser()).absolute()
