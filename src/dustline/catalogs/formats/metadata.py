"""The units and coordinate frames that a file's header gives its columns."""

import re
from typing import Any

import numpy as np
from astropy.table.meta import get_header_from_yaml
from astropy.time import Time

from dustline.catalogs.cells import Field, parsing


def with_astropy_header(fields: list[Field], header: list[str]) -> list[Field]:
    """The fields, with the units and frames in the YAML header that astropy writes."""
    if not header:
        return fields
    with parsing():
        document = get_header_from_yaml(header)
        units = {x["name"]: x["unit"] for x in document["datatype"] if "unit" in x}
        frames = {
            f"{name}.ra": sky_frame(x["frame"], x.get("equinox"), x.get("obstime"))
            for name, x in dict(document.get("meta", {})).get("__serialized_columns__", {}).items()
            if "frame" in x
        }
    units = {name: unit for name, unit in units.items() if isinstance(unit, str)}
    return [
        x._replace(unit=units.get(x.name, x.unit), frame=frames.get(x.name, x.frame))
        for x in fields
    ]


def sky_frame(name: str, equinox: Any, date: Any = None) -> tuple[str, ...]:
    """A frame as Field.frame holds it: empty if it can be taken for ICRS.

    An equinox or a date may be a Time, text such as B1950, a year, or None.
    """
    name = str(name).lower().removeprefix("eq_").replace("-no-e", "noeterms")
    calendar = "B" if name.startswith("fk4") else "J"

    def text(time: Any) -> str:
        if isinstance(time, Time):
            return f"J{np.mean(time.jyear):.6f}"
        if time is None:
            return ""
        return calendar + str(time) if str(time)[:1].isdigit() else str(time)

    is_icrs = name in ("icrs", "gcrs", "hcrs", "galactic")  # the first three agree within 21″
    is_j2000 = name == "fk5" and re.fullmatch(r"(J2000\.?0*)?", text(equinox))
    return () if is_icrs or is_j2000 else (name, text(equinox), text(date))


def make_field(name: Any, unit: Any, shape: tuple[int, ...]) -> Field:
    return Field(str(name), "" if unit is None else str(unit), shape[0] if shape else 0)
