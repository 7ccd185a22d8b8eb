"""`dustline stars`: fit a catalogue's rows a part at a time, with or without a map."""

import logging
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from astropy.table import Table
from tqdm import tqdm

from dustline.catalogs.copy_table import kept, side_by_side
from dustline.catalogs.read import open_catalog
from dustline.catalogs.rows.clean_rows import clean
from dustline.catalogs.write import Output
from dustline.maps.star_columns import heading, star_columns
from dustline.maps.store import SFD_SCALE, star_comments
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.stars.infer import infer_stars, lone_surfaces
from dustline.stars.surfaces import load_grid
from dustline.stars.tally import announce, count_wide, doubts_of_distances

_ROWS_A_CORE = 4096
log = logging.getLogger(__name__)


@dataclass
class StarRun:
    """The options of one run, and the counts that it gathers for its closing messages."""

    model: Model
    dust: h5py.File | None
    cores: int
    progress: bool
    keep_surfaces: bool
    keep_columns: bool
    statuses: Counter[str] = field(default_factory=Counter)
    wide: int = 0  # stars whose distance is poorly known
    outside: int = 0  # stars outside the map
    surfaces: list[np.ndarray] = field(default_factory=list)

    def run(self, source: Any, path: Path | None, keep: bool) -> Table | None:
        """Write the star table to `path`, if there is one, and return it if it is to be kept."""
        model, rows_at_once = self.model, _ROWS_A_CORE * self.cores
        hidden = None if self.progress else True
        with (
            open_catalog(source, model.survey, model.settings) as catalog,
            catalog.settled(path and path.parent, rows_at_once) as (choices, chunks),
            tqdm(total=choices.rows, unit="star", delay=1, disable=hidden) as bar,
        ):
            parts = (self._fit(clean(x, catalog.layout, choices), bar) for x in chunks)
            stars = Output.of(parts, choices.rows, {"comments": star_comments(catalog.layout.mock)})
            ours = [heading(x.name) for x in stars.headings]
            stars = stars._replace(headings=ours)
            if self.keep_columns:
                typed = keep or (path is not None and path.suffix.lower() != ".csv")
                more, own = kept(catalog.tables, stars.headings, catalog.layout.repeated(), typed)
                blocks = side_by_side(stars.blocks, own)
                stars = stars._replace(headings=[*stars.headings, *more], blocks=blocks)
            if keep:
                stars = stars._replace(blocks=list(stars.blocks))
            if path:
                stars.write(path)
        self._announce(path)
        if not keep:
            return None
        # Programs multiply these columns by a unit, so they must not have one already.
        plain = [x._replace(unit="") for x in ours]
        table = stars._replace(headings=[*plain, *stars.headings[len(ours) :]]).table()
        if self.keep_surfaces:
            grid = load_grid(model.settings)
            table["surface"] = np.concatenate(self.surfaces)
            table.meta.update(mu=grid.mu, ebv=grid.ebv)
        return table

    def _fit(self, stars: Catalog, bar: tqdm) -> dict[str, np.ndarray]:
        model, surfaces, cores = self.model, self.keep_surfaces, self.cores
        if self.dust is None:
            fits = infer_stars(
                stars,
                model,
                keep_surfaces=surfaces,
                disc_prior=True,
                cores=cores,
                on_rows=bar.update,
            )
            given, mu = None, fits.percentiles[:, 0]
        else:
            from dustline.maps.read.given import infer_given_map  # its kernels are slow to load

            fits, given, outside = infer_given_map(
                stars, model, self.dust, surfaces, cores, bar.update
            )
            mu = given[:, 0]
            self.outside += outside
        self.statuses.update(fits.status.tolist())
        self.wide += count_wide(fits.status, mu[:, 0], mu[:, -1])
        if fits.surfaces is not None:
            self.surfaces.append(lone_surfaces(fits.surfaces, stars, model))
        return star_columns(fits, stars, model, given, self.keep_columns)

    def _announce(self, path: Path | None) -> None:
        if self.dust is not None:
            from dustline.maps.read.given import gives_law

            if gives_law(self.dust, self.model):
                log.info("the stars take the extinction law of the map")
        if self.outside:
            warnings.warn(
                f"{self.outside:,} of {self.statuses[OK]:,} stars are outside the map's footprint, "
                "so their mu_map and ebv_map repeat mu and ebv",
                stacklevel=4,
            )
        announce(self.statuses)
        for doubt in doubts_of_distances(self.wide, self.statuses[OK], self.dust is not None):
            warnings.warn(doubt, stacklevel=4)
        if path:
            log.info(f"wrote {path}. {SFD_SCALE}")
