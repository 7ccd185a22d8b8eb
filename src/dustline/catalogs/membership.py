"""Read each row's probability of belonging to a cluster, if the catalogue has such a column."""

import logging
import re

import numpy as np

from dustline.catalogs.cells import CHUNK_ROWS, Cells, as_text, numbers
from dustline.catalogs.read import OpenCatalog
from dustline.errors import InputError

_NAMES = r"(is|p|prob)?mem(b|ber|bership)?(prob|probability|flag)?|.*memprob|proba?|probability"
_WORDS = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}
log = logging.getLogger(__name__)


def read_membership(catalog: OpenCatalog, named: str | None) -> np.ndarray | None:
    """Each row's probability from 0 to 1, or None if there is no such column.

    An empty cell is 0. A column with values above 1 is in percent.
    """
    names = [field.name for field in catalog.tables[0].fields]
    if named is not None and named not in names:
        raise InputError(f"{catalog.label} has no column {named!r}, which cluster.membership names")
    plain = {name: re.sub(r"[\W_]", "", name.lower()) for name in names}
    found = [named] if named else [x for x in names if re.fullmatch(_NAMES, plain[x])]
    if len(found) > 1:
        raise InputError(
            f"{catalog.label}: {' and '.join(found)} may each be the membership: choose one with "
            "--set cluster.membership=NAME"
        )
    if not found:
        return None
    k = names.index(found[0])
    chance = np.concatenate(
        [
            _chances(x[k], table.decimal_comma)
            for table in catalog.tables
            for x in table.read([k], CHUNK_ROWS)
        ]
    )
    if not 0 < chance.max() <= 100:
        raise InputError(
            f"{catalog.label}: {found[0]} must be a chance, from 0 to 1 or in percent, "
            "and above 0 for some rows: drop it, or name another with --set cluster.membership=NAME"
        )
    log.info(f"membership: {found[0]}, by which {np.sum(chance > 0):,} rows may belong")
    return chance / (100 if chance.max() > 1 else 1)


def _chances(cells: Cells, decimal_comma: bool) -> np.ndarray:
    words = np.array([_WORDS.get(x.lower(), np.nan) for x in as_text(cells).to_pylist()])
    return np.nan_to_num(np.fmax(words, numbers(cells, decimal_comma))).clip(0)
