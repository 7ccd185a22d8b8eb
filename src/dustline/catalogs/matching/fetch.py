"""Get a cone of each survey from VizieR, and match them into one table."""

import io
import logging
import re
import time
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import requests
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.io import votable
from astropy.table import Table, vstack
from astroquery.vizier import VizierClass, conf

from dustline.catalogs.matching.match import match_sources, read_source
from dustline.catalogs.write import Heading, Output
from dustline.errors import InputError
from dustline.model.surveys.survey_file import read_survey_file, split_names

log = logging.getLogger("dustline")

MAX_RADIUS_DEG = 1.0
MAX_ROWS = 500_000  # of one survey
PAUSES_S = (2, 8)  # before each retry
_MATCH_ARCSEC = 1.0
_PROBE = 8  # the density of too large a field is measured in a cone this many times narrower
_CREDIT = "Please credit each survey, and the VizieR catalogue access tool (CDS, Strasbourg)."


class _BadReply(Exception):
    """A reply that cannot be used, though a retry may succeed."""


class _TooManyRows(Exception):
    """The reply was cut off at a limit. The argument is the number of rows that it had."""


class _Client(VizierClass):
    def _server_to_url(self, return_type: str = "votable") -> str:
        """astroquery takes only a host, and then always speaks HTTPS."""
        scheme = "" if "://" in self.VIZIER_SERVER else "https://"
        return f"{scheme}{self.VIZIER_SERVER.rstrip('/')}/viz-bin/{return_type}"


def fetch_cone(
    centre: SkyCoord, radius_deg: float, survey: str, server: str | None, timeout_s: float
) -> Output:
    """Every source that any of the surveys has in the cone, matched."""
    if radius_deg > MAX_RADIUS_DEG:
        raise InputError(
            f"a cone of {radius_deg:g} degrees is too large: {MAX_RADIUS_DEG:g} works away from "
            "the Galactic plane, and 0.1 anywhere"
        )
    centre, server, files = centre.icrs, server or conf.server, _surveys(survey)
    galactic = centre.galactic
    comments = [
        f"Fetched by dustline {version('dustline')} from VizieR ({server}) on "
        f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC.",
        f"A cone of {radius_deg:g} deg about ra, dec = {centre.ra.deg:.6f}, {centre.dec.deg:.6f} "
        f"(l, b = {galactic.l.deg:.6f}, {galactic.b.deg:.6f}).",
    ]
    tables = []
    for name, vizier in files.items():
        source, south = f"{name} ({vizier['table']})", vizier.get("south", -90)
        if centre.dec.deg + radius_deg < south:
            comments.append(f"{source} has no stars south of declination {south:g} deg.")
            log.warning(comments[-1])
            continue
        if centre.dec.deg - radius_deg < south > -90:
            log.warning(f"{source} has no stars in the part south of declination {south:g} deg")
        log.info(f"asking {server} for {source}")
        client = _Client(
            columns=vizier["columns"],
            catalog=vizier["table"],
            timeout=timeout_s,
            vizier_server=server,
            row_limit=MAX_ROWS,
        )
        rows = _whole_cone(client, centre, radius_deg, source)
        comments.append(f"{source}: {len(rows):,} rows.")
        if len(rows):
            read = read_source(rows, {})
            tables.append(replace(read, tag=name, sky=replace(read.sky, label=source)))
        else:
            log.warning(f"{source} has no source in this cone")
    if not tables:
        raise InputError("no survey has a source in this cone: check the position, or widen it")
    headings, (block,), size, meta = match_sources(tables, _MATCH_ARCSEC, union=True)
    comments += [*meta["comments"], _CREDIT]
    ids = np.arange(1, size + 1)
    return Output([Heading("id"), *headings], [[ids, *block]], size, {"comments": comments})


def _surveys(survey: str) -> dict[str, dict[str, Any]]:
    """The entry `vizier` of each survey's file."""
    names = split_names(survey.replace("ps1_2mass", "ps1+2mass").replace("ps1_public", "ps1"))
    files = [read_survey_file(name, {}) for name in names]
    for file in files:
        if "vizier" not in file:
            raise InputError(
                f"{file['name']} cannot be fetched: choose from ps1, 2mass, gaia and wise, "
                "or download it and use `dustline match`"
            )
    return {file["name"]: file["vizier"] for file in files}


def _whole_cone(client: _Client, centre: SkyCoord, radius_deg: float, source: str) -> Table:
    """All of one survey's rows in the cone. If there are too many, the error suggests a radius."""
    try:
        return _with_retries(client, centre, radius_deg, source)
    except _TooManyRows as error:
        most = max(error.args[0], 1)
    try:
        rows = _PROBE**2 * len(_with_retries(client, centre, radius_deg / _PROBE, source))
    except _TooManyRows:
        rows = 4 * _PROBE**2 * most
    works = radius_deg * np.sqrt(0.5 * most / max(rows, 2 * most))
    raise InputError(
        f"the cone is too large: VizieR cut {source} off at {most:,} rows. "
        f"By the density at its centre, a radius of {works:.2g} degrees works"
    )


def _with_retries(client: _Client, centre: SkyCoord, radius_deg: float, source: str) -> Table:
    for pause in (*PAUSES_S, None):
        try:
            # A cache would keep a bad reply for the next try.
            reply = client.query_region_async(
                centre, radius=radius_deg * u.deg, frame="icrs", cache=False
            )
            return _parsed(reply, client, source)
        except requests.Timeout:
            cause = f"no answer within {client.TIMEOUT:g} s"
        except requests.exceptions.ChunkedEncodingError:
            cause = "the reply was cut short"
        except requests.RequestException as error:
            cause = f"no connection: {type(error).__name__}"
        except _BadReply as error:
            cause = " ".join(str(error).split())[:200]
        if pause is not None:
            log.warning(f"{source}: {cause}; trying again in {pause} s")
            time.sleep(pause)
    raise InputError(
        f"{client.VIZIER_SERVER} did not give {source} in {len(PAUSES_S) + 1} tries ({cause}): "
        "try later, with a longer --timeout, or with another mirror as --server"
    )


def _parsed(reply: requests.Response, client: _Client, source: str) -> Table:
    """The table in a reply. astroquery's parser would accept an error page or a cut-off table."""
    if not reply.ok:
        raise _BadReply(f"HTTP status {reply.status_code}")
    if not re.search(rb"<(\w+:)?VOTABLE", reply.content[:5000]):
        raise _BadReply("the reply is a web page, not a table")
    if not re.search(rb"</(\w+:)?VOTABLE>", reply.content[-5000:]):
        raise _BadReply("the reply was cut short")
    try:
        with warnings.catch_warnings(action="ignore"):
            document = votable.parse(io.BytesIO(reply.content), verify="ignore", invalid="mask")
            names = [x.name or "" for x in document.iter_tables() if x.fields]
            ours = (x for x in document.iter_tables() if _is_of(x.name or "", client.catalog))
            tables = [x.to_table(use_names_over_ids=True) for x in ours if x.fields]
    except Exception as error:  # astropy raises many kinds on bad XML
        raise _BadReply(f"the reply is corrupt: {error}") from error
    infos = [(x.name.lower(), x.value or "") for x in document.iter_info()]
    rows = sum(map(len, tables))
    if rows >= MAX_ROWS or any(x == "OVERFLOW" or "truncated" in x for _, x in infos):
        raise _TooManyRows(rows)
    errors = [text for name, text in infos if name == "error"]
    if errors or ("query_status", "ERROR") in infos:
        raise _BadReply(f"VizieR reports an error: {' '.join(errors)}")
    if not tables:  # for an empty cone, VizieR sends the table's columns and no rows
        raise _BadReply(f"the reply has {' and '.join(names) or 'no table'}, not {client.catalog}")
    if any(name == "matches" and x.isdigit() and int(x) > rows for name, x in infos):
        raise _BadReply("the reply has fewer rows than it counts")
    table = vstack([x for x in tables if len(x)], metadata_conflicts="silent") if rows else Table()
    if rows and (absent := [name for name in client.columns if name not in table.colnames]):
        log.warning(f"{source} came without the columns {', '.join(absent)}")
    return table


def _is_of(name: str, asked: str) -> bool:
    """Whether table `name` was asked for: by name, by its catalogue, or by an acronym (2MASS)."""
    return "/" not in asked or f"{name}/".lower().startswith(asked.lower().strip("/") + "/")
