"""The keys of a survey file, with their types and ranges. docs/surveys.md explains each."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from dustline.schema import Section


def _must_be(description: str) -> WrapValidator:
    """One message for a key with several forms, in place of pydantic's one for each form."""

    def check(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"must be {description}, not {repr(value)[:80]}") from None

    return WrapValidator(check)


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


Positive = Annotated[float, Field(gt=0)]
Magnitude = Annotated[float, Field(ge=-5, le=40)]
Range = Annotated[list[float], Field(min_length=2, max_length=2), _must_be("two finite numbers")]
Colour = Annotated[list[str], Field(min_length=2, max_length=2), _must_be("two template bands")]
Terms = Annotated[list[float], Field(min_length=1, max_length=10), _must_be("1 to 10 numbers")]
Bits = Annotated[int, Field(ge=1, lt=2**52)]  # flags are tested as float64
Names = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=200)]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    _must_be("a name, or a list of names"),
]
_Coefficient = Annotated[float, Field(gt=0, le=30)]
Extinction = Annotated[
    _Coefficient | Annotated[list[_Coefficient], Field(min_length=4, max_length=4)],
    _must_be("a finite number above 0 and at most 30, or a list of four"),
]


class Template(Section):
    """A band's absolute magnitudes: a template band or a mix, with a colour term, or a table."""

    base: str | None = None
    offset: float | None = None
    colour: Colour | None = None
    terms: Terms | None = None
    colour_range: Range | None = None
    points: Annotated[list[Range], Field(min_length=2)] | None = None
    mix: Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    table: str | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        if "table" in given and (others := given - {"table", "column"}):
            raise ValueError(f"{min(others)!r} cannot go with 'table'")
        if len(given & {"base", "mix", "table"}) != 1:
            raise ValueError("one of 'base', 'mix' and 'table' is required")
        if "colour" in given and not given & {"terms", "points"}:
            raise ValueError("'colour' needs 'terms' or 'points'")
        for name, needed in dict(colour_range="colour", points="colour", column="table").items():
            if name in given and needed not in given:
                raise ValueError(f"{name!r} needs {needed!r}")
        return self


class BandErrors(Section):
    floor: float | None = Field(None, ge=0, le=1)
    at_limit: float | None = Field(None, ge=0.001, le=1)
    scale: float | None = Field(None, ge=0.1, le=10)


class Band(Section):
    template: Template | None = None
    curve: Annotated[
        Annotated[str, Field(min_length=1)] | Annotated[list[Range], Field(min_length=2)] | None,
        _must_be("a file, a filter's name, or a list of [wavelength, response]"),
    ] = None
    system: Annotated[Literal["ab", "vega"] | None, BeforeValidator(_lower)] = None
    wavelength_unit: Literal["AA", "nm", "um"] | None = None
    corrected_as: Literal["gaia_G", "gaia_BP", "gaia_RP", "wise_W1", "wise_W2"] | None = None
    filter: str | None = None
    extinction: Extinction | None = None
    paper_extinction: Extinction | None = None
    limit: Magnitude
    mock_limit: Magnitude | None = None
    saturation: Magnitude | None = None
    faintest: Magnitude | None = None
    errors: BandErrors | None = None
    asinh_softening: Positive | None = None
    zero_point_jy: Positive | None = None
    aliases: Names = []
    instrument: str | None = None

    @field_validator("template", mode="before")
    @classmethod
    def _name_is_base(cls, template: Any) -> Any:
        return {"base": template} if isinstance(template, str) else template

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.template is None) == (self.curve is None):
            raise ValueError("one of 'template' and 'curve' is required")
        if (self.curve is None) != (self.system is None):
            raise ValueError("'curve' and 'system' (ab or vega) go together")
        return self


class ErrorModel(Section):
    floor: float = Field(ge=0, le=1)
    at_limit: float = Field(ge=0.01, le=1)
    scale: float = Field(ge=0.1, le=10)


class SelectionFunction(Section):
    offset: float
    width: Positive
    forced: bool
    count_non_detections: bool


class PositionColumns(Section):
    l: Names = []
    b: Names = []
    ra: Names = []
    dec: Names = []
    unit: Names = []

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        if bool(self.l and self.b) == bool(self.ra and self.dec):
            raise ValueError("give either 'l' and 'b', or 'ra' and 'dec'")
        return self


class ParallaxColumns(Section):
    value: Names
    err: Names


class PhotometryColumns(Section):
    value: Names
    err: Names = []
    ivar: Names = []
    snr: Names = []
    flux: Names = []
    flux_err: Names = []
    lim: Names = []
    unit: Names = []
    zero_points: dict[str, float] = {}
    spelled: dict[str, str] = {}
    deeper: float = 0.0
    forced: bool = False
    generic: bool = False
    warning: str | None = None

    @model_validator(mode="after")
    def _flux_has_its_error(self) -> Self:
        if bool(self.flux) != bool(self.flux_err):
            raise ValueError("'flux' and 'flux_err' go together")
        return self


class ColourColumns(Section):
    bands: Annotated[list[str], Field(min_length=2, max_length=2), _must_be("two bands")]
    value: Names
    err: Names = []


class RowTest(Section):
    """Marks the rows whose `column` meets every condition that is given."""

    column: Names
    minus: Names = []
    over: Names = []
    missing: float | None = None
    between: Range | None = None
    above: float | None = None
    below: float | None = None
    equals: Annotated[float | str | None, _must_be("a finite number or a word")] = None
    any_bits: Bits | None = None
    no_bits: Bits | None = None
    letters: Annotated[str, Field(min_length=1)] | None = None
    bands: Names = []
    part: int = Field(0, ge=0, le=10)

    @model_validator(mode="after")
    def _has_condition(self) -> Self:
        if all(value in (None, []) for name, value in self if name not in ("column", "part")):
            raise ValueError("give a condition, such as 'above', 'below' or 'equals'")
        if bool(self.letters) != bool(self.bands):
            raise ValueError("'letters' and 'bands' go together")
        return self


class RaInId(Section):
    modulus: Bits
    per_degree: Positive


Curve = Annotated[list[Range], Field(min_length=1), _must_be("a list of pairs of numbers")]


class FluxExcess(Section):
    """Two bands whose fluxes should add up to that of a third, as Gaia's BP and RP do to G."""

    zero_points: Annotated[dict[str, float], Field(min_length=3, max_length=3)]
    expected: Curve
    tolerance: Curve


class Vizier(Section):
    table: str
    columns: Names
    south: float = -90.0


class Columns(Section):
    """What a survey's catalogues call their columns."""

    named: dict[str, str | None] = {}
    tags: Names = []
    marks: Names = []
    id: Names = []
    id_holds_ra: RaInId | None = None
    position: list[PositionColumns] = []
    parallax: list[ParallaxColumns] = []
    photometry: list[PhotometryColumns] = []
    colours: list[ColourColumns] = []
    galaxy: list[RowTest] = []
    bad_flags: list[RowTest] = []
    bad_band: list[RowTest] = []
    flux_excess: FluxExcess | None = None


class SurveyFile(Section):
    name: str | None = None
    description: str | None = None
    sources: str | None = None
    checked_on_real_stars: Annotated[bool | str | None, _must_be("true, false or a remark")] = None
    extends: str | None = None
    epoch: float | None = Field(None, ge=1800, le=2200)
    vizier: Vizier | None = None
    bands: dict[str, Band]
    errors: ErrorModel
    selection: SelectionFunction
    columns: Columns

    @field_validator("name")
    @classmethod
    def _fits_a_file_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"\w[\w .+-]{0,99}", name):
            raise ValueError(f"{name!r} must be up to 100 letters, digits, spaces and _.+-")
        return name

    @field_validator("bands")
    @classmethod
    def _fit_column_names(cls, bands: dict[str, Band]) -> dict[str, Band]:
        for name in bands:
            if not re.fullmatch(r"\w[\w+'-]{0,39}", name):
                raise ValueError(f"the name {name!r} must be up to 40 letters, digits and _+-'")
        return bands
