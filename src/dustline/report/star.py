"""The figure of one star."""

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dustline.errors import InputError
from dustline.maps.pixels import locate
from dustline.maps.read.bands import to_sfd_scale
from dustline.maps.read.given import infer_given_map
from dustline.maps.read.query import MapFootprint
from dustline.maps.store import read_samples, stored_moduli
from dustline.model.extinction import Law
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.report import panels, style
from dustline.stars.best_fit import best_fit
from dustline.stars.infer import StarFits, infer_stars, lone_surfaces, posteriors

_SHOWN_MODE = 0.02  # a second mode is drawn if it is at least this probable


@style.context()
def draw(star: Catalog, model: Model, dust: h5py.File | None) -> Figure:
    """Its magnitudes against the likeliest templates, and p(μ, E) with the map's profile."""
    if dust is None:
        fits, given = infer_stars(star, model, keep_surfaces=True, disc_prior=True), None
    else:
        fits, given, _ = infer_given_map(star, model, dust, True, 1, int)
    if np.isnan(fits.percentiles).all():
        raise InputError(f"star {star.id[0]} cannot be drawn: its status is {fits.status[0]}")
    figure = Figure(figsize=(1.2 * style.PAGE, 4.8))
    axes = figure.subplot_mosaic("MS;RS", height_ratios=[2.5, 1])
    _magnitudes(axes["M"], axes["R"], star, fits, model)
    _surface(axes["S"], star, fits, model, given, dust)
    figure.suptitle(
        f"{star.id[0]} ({fits.status[0]}): {fits.teff[0, 1]:.0f} K, log g = {fits.logg[0, 1]:.1f}",
        parse_math=False,
    )
    return figure


def _magnitudes(top: Axes, bottom: Axes, star: Catalog, fits: StarFits, model: Model) -> None:
    law, other = Law(fits.r_v, fits.r_v_sigma), float(fits.p_other_mode[0])
    order = np.argsort(-model.survey.extinction)
    order = order[np.isfinite(star.mag[0, order])]
    x, mag, err = np.arange(len(order)), star.mag[0, order], star.err[0, order]
    top.errorbar(x, mag, err, fmt="o", color="black", ms=4, label="observed", zorder=3)
    bottom.errorbar(x, 0 * mag, err, fmt="none", color="black")
    likeliest = posteriors(star, model, law, False, True).likeliest
    modes = [("likeliest template", style.BLUE), (f"other mode ({other:.0%})", style.RED)]
    for k, (name, colour) in enumerate(modes[: 1 + (other >= _SHOWN_MODE)]):
        best = best_fit(star, model, law, likeliest[:, k])
        label = rf"{name}: $\mu$ = {best.mu[0]:.1f}, E = {best.ebv[0]:.2f}, "
        label += rf"$\chi^2$ = {best.chi2[0]:.1f}"
        top.plot(x, best.mag[0, order], color=colour, label=label)
        bottom.plot(x, mag - best.mag[0, order], "o-", ms=3, color=colour)
    top.sharex(bottom)
    top.margins(y=0.25)
    top.invert_yaxis()
    top.set_ylabel("magnitude")
    top.tick_params(labelbottom=False)
    top.legend(fontsize=8)
    bottom.axhline(0, color=style.GREY, linewidth=0.5)
    bottom.set(ylabel="observed − model", xticks=x, xticklabels=np.array(model.survey.bands)[order])


def _surface(
    axes: Axes,
    star: Catalog,
    fits: StarFits,
    model: Model,
    given: np.ndarray | None,
    dust: h5py.File | None,
) -> None:
    assert fits.surfaces is not None
    grid, density = fits.surfaces.grid, lone_surfaces(fits.surfaces, star, model)[0]
    panels.surface(axes, grid, density)
    marks = [("mu, ebv", fits.percentiles[0, :2], style.ORANGE)]
    highest = grid.ebv[(density > 0.01 * density.max()).any(axis=0)].max(initial=0)
    if dust is not None and given is not None:
        pixel = MapFootprint(dust).rows(locate(star.l, star.b))
        if pixel[0] >= 0:
            samples = to_sfd_scale(dust) * read_samples(dust, pixel)[0]
            panels.band(axes, stored_moduli(dust), samples, label="the map, with its 68% band")
            marks.append(("mu_map, ebv_map", given[0], style.GREEN))
    for label, (mu, ebv), colour in marks:
        up, across = np.diff(ebv)[:, None], np.diff(mu)[:, None]
        axes.errorbar(mu[1], ebv[1], up, across, fmt="o", ms=4, color=colour, label=label)
        highest = max(highest, ebv[2])
    near = min(grid.mu_min, *(mu[0] - 0.5 for _, (mu, _), _ in marks))
    axes.set(xlim=(near, grid.mu[-1]), ylim=(grid.ebv_min, max(1.3 * highest, 0.3)))
    axes.set_title(r"$p(\mu, E)$ of the star alone")
    axes.legend(loc="upper left", frameon=True)
