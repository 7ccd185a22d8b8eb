"""The whole model of a star as one survey sees it: templates, priors and settings together."""

import functools
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from dustline.errors import InputError
from dustline.model import extinction
from dustline.model.census import Census, load_census
from dustline.model.corrections import Corrections, load_corrections
from dustline.model.extinction import Dimming, Law
from dustline.model.photometry import Catalog
from dustline.model.priors.galaxy import Galaxy, load_galaxy
from dustline.model.priors.luminosity import LuminosityFunction, load_luminosity_function
from dustline.model.surveys.survey import NOISE_ERROR, Survey, load_survey
from dustline.model.templates import load_templates
from dustline.percentiles import widened
from dustline.settings import Settings

_SKEW = 1.5 * np.log(10) / 2.5  # the mean of −2.5 log₁₀ of a Gaussian flux moves by this times σ²
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Model:
    settings: Settings
    survey: Survey
    galaxy: Galaxy
    census: Census
    corrections: Corrections
    every_age: bool  # use the census; else the paper's one population, in the fields below
    luminosity_function: LuminosityFunction
    mr: np.ndarray  # the axes of `absolute`, evenly spaced
    feh: np.ndarray
    absolute: np.ndarray  # magnitudes of single stars, as [Mr, [Fe/H], band]
    gi: np.ndarray  # their PS1 g − i
    mr_range: tuple[float, float]  # where their prior on Mr is not zero

    @property
    def fits_law(self) -> bool:
        """Without young stars, a fit of R_V would take their colours for the dust's."""
        free = self.settings.r_v is None and not self.survey.law_is_fixed
        return free and self.every_age

    @property
    def prior_law(self) -> Law:
        """What is known of a star's law before its region's is measured."""
        known = self.settings.r_v is not None
        return self.law(self.survey.r_v, 0.0 if known else self.settings.extinction.r_v_sigma)

    def law(self, r_v: np.ndarray | float, error: np.ndarray | float) -> Law:
        """The law of stars in a region whose R_V is known to `error`."""
        if self.survey.law_is_fixed:
            return Law(self.survey.r_v, 0.0)
        return Law(r_v, np.hypot(error, self.settings.extinction.star_sigma))

    def limits_in_likelihood(self, catalog: Catalog) -> np.ndarray:
        """Each band's limit, or NaN where the selection says nothing more about the star.

        If the measured magnitude decides a detection, its chance is the same for every template.
        """
        settled = np.isfinite(catalog.mag) | self.survey.selection.forced
        settled &= self.settings.detection == "measured"
        return np.where(settled | self.settings.flat_priors, np.nan, catalog.limit)

    def centred(self, catalog: Catalog) -> np.ndarray:
        """The mean of each magnitude's likelihood. Noise in flux skews that towards the faint."""
        noise = np.minimum(catalog.err, NOISE_ERROR) ** 2 - self.survey.error_floor**2
        return catalog.mag + _SKEW * np.maximum(noise, 0) * (self.settings.detection == "measured")

    def redness(self, mag: np.ndarray) -> np.ndarray:
        """The E behind which a 7,000 K star would look as red as each of `mag` [star, band]."""
        bluest = self.absolute.reshape(self.gi.size, -1)[self.gi.argmin()]
        return extinction.redness(mag, bluest, self.survey.extinction_terms, self.survey.r_v)

    def dimming(self, mag: np.ndarray, law: Law) -> Dimming:
        return extinction.dimming(self.survey.extinction_terms, law, self.redness(mag))

    def dereddened(self, mag: np.ndarray, law: Law, ebv: np.ndarray) -> np.ndarray:
        linear, quadratic, _ = self.dimming(mag, law)
        return mag - (linear + quadratic * ebv[:, None]) * ebv[:, None]

    def a_v(self, ebv: np.ndarray, r_v: np.ndarray | float) -> np.ndarray:
        """A_V of a Sun-like star behind each E."""
        sun = np.full(len(ebv), extinction.SUN_REDNESS)
        return extinction.extinction_of(self.survey.v_terms, r_v, sun, ebv)[:, 0]

    def a_v_with_error(self, ebv: np.ndarray, law: Law) -> np.ndarray:
        """Percentiles of A_V from those of E [star, 3], widened by the error of R_V."""
        found = np.transpose([self.a_v(x, law.r_v) for x in ebv.T])
        by_law = self.a_v(ebv[:, 1], law.r_v + law.sigma) - found[:, 1]
        return np.maximum(widened(found, by_law), np.minimum(found, 0))

    def magnitudes(
        self, mr: np.ndarray, feh: np.ndarray, mass_ratio: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Absolute magnitudes [star, band], with the light of a companion if mass_ratio > 0."""
        mr, feh, ratio = np.broadcast_arrays(mr, feh, mass_ratio)
        single = functools.partial(self.on_grid, self.absolute)
        return self.with_companions(single(mr, feh), mr, feh, ratio, single)

    def with_companions(
        self,
        primary: np.ndarray,
        mr: np.ndarray,
        feh: np.ndarray,
        mass_ratio: np.ndarray,
        dwarf: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Add a companion's light to the magnitudes [star, band] of primaries of this Mr.

        `dwarf` gives a single one's magnitudes from its Mr and [Fe/H].
        """
        slope = self.settings.population.mass_luminosity_slope
        with np.errstate(divide="ignore"):
            companion_mr = mr - 2.5 * slope * np.log10(mass_ratio)
        flux, lit = 10 ** (-0.4 * primary), companion_mr < self.mr[-1]
        flux[lit] += 10 ** (-0.4 * dwarf(companion_mr[lit], feh[lit]))
        return -2.5 * np.log10(flux)

    def dwarf_gi(self, mr: np.ndarray, feh: np.ndarray) -> np.ndarray:
        """PS1 g − i on the main sequence, which goes on straight past the faintest template."""
        last, before = (self.on_grid(self.gi, np.full(len(mr), x), feh) for x in self.mr[-2:][::-1])
        beyond = np.maximum(mr - self.mr[-1], 0) / (self.mr[-1] - self.mr[-2])
        return self.on_grid(self.gi, mr, feh) + beyond * (last - before)

    def on_grid(self, values: np.ndarray, mr: np.ndarray, feh: np.ndarray) -> np.ndarray:
        """Interpolate a table in Mr and [Fe/H], which is held constant past its edges."""
        point = np.clip(mr, *self.mr[[0, -1]]), np.clip(feh, *self.feh[[0, -1]])
        return RegularGridInterpolator((self.mr, self.feh), values)(point)


def load_model(settings: Settings, corrections: Corrections | None = None) -> Model:
    """The model that the settings describe, with the shipped `corrections` by default."""
    corrections = corrections or load_corrections()
    survey = load_survey(settings, corrections)
    templates = load_templates(settings.templates)
    luminosity_function = load_luminosity_function(settings.luminosity_function)
    population = settings.population
    populated = luminosity_function.mr[luminosity_function.density > 0]
    brightest = max(population.mr_min, templates.mr[0], populated[0])
    faintest = min(population.mr_max, templates.mr[-1], populated[-1])
    every_age = _has_every_age(settings, survey)
    if faintest - (population.mr_min if every_age else brightest) < 2 * population.mr_step:
        raise InputError(
            "population.mr_min and mr_max leave no Mr that the templates and the luminosity "
            "function both cover: widen them"
        )
    return Model(
        settings,
        survey,
        load_galaxy(settings),
        load_census(),
        corrections,
        every_age,
        luminosity_function,
        templates.mr,
        templates.feh,
        survey.absolute_magnitudes(templates),
        templates.magnitudes["ps1_g"] - templates.magnitudes["ps1_i"],
        (float(brightest), float(faintest)),
    )


def _has_every_age(settings: Settings, survey: Survey) -> bool:
    """A table in Mr and [Fe/H] cannot tell a hot dwarf from a giant of the same luminosity."""
    if not settings.population.every_age or settings.flat_priors:
        return False
    tables = {
        "the templates are": settings.templates,
        "the luminosity function is": settings.luminosity_function,
        "a band is": any("table" in x.get("template", {}) for x in survey.file["bands"].values()),
    }
    if given := next((name for name, table in tables.items() if table), None):
        log.info(f"{given} your own, so the stars are the paper's one population, with no hot ones")
    return not given
