"""The figure of `dustline cluster`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.report import style


@style.context()
def draw(
    stars: Catalog, columns: dict[str, np.ndarray], summary: dict[str, Any], model: Model
) -> Figure:
    """The colour-magnitude diagram as seen and without the dust, and each member's E on the sky."""
    figure = Figure(figsize=(1.4 * style.PAGE, 4.8))
    seen, clear, on_sky = figure.subplots(1, 3, width_ratios=[1, 1, 1.3])
    members = columns["p_member"] > 0.5
    shown = members if members.any() else np.isfinite(stars.l)
    names = blue, middle, red = _bands(stars[shown], model)
    observed = {name: stars.mag[:, model.survey.bands.index(name)] for name in names}
    dereddened = {name: columns[f"{name}_dereddened"] for name in names}
    panels = (
        (seen, observed, 0, "as observed", middle),
        (clear, dereddened, summary["mu"][1], "de-reddened", f"absolute {middle}"),
    )
    for axes, mag, mu, title, label in panels:
        x, y = mag[blue] - mag[red], mag[middle] - mu
        axes.plot(x[members], y[members], ".", ms=2, color=style.BLUE, label="members")
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim()[::-1], title=title)
        axes.plot(x[~members], y[~members], ".", ms=1, color="0.7", zorder=1, label="other rows")
        axes.set(xlabel=f"{blue} − {red} (mag)", ylabel=f"{label} (mag)")
    seen.legend(loc="center right", markerscale=4)

    l, b = stars[shown].centre
    across = ((stars.l[shown] - l + 180) % 360 - 180) * np.cos(np.radians(stars.b[shown]))
    dots = on_sky.scatter(60 * across, 60 * (stars.b[shown] - b), 8, columns["ebv_50"][shown])
    on_sky.set(xlabel=f"arcmin from l = {l:.2f}°", ylabel=f"arcmin from b = {b:.2f}°")
    on_sky.set_aspect("equal", "datalim")
    on_sky.invert_xaxis()
    figure.colorbar(dots, label=style.EBV)
    (near, distance, far), (low, a_v, high) = summary["distance_pc"], summary["a_v"]
    title = f"{summary['n_members']:,} members at {distance:.0f} pc ({near:.0f} to {far:.0f}), "
    title += f"$A_V$ = {a_v:.2f} ({low:.2f} to {high:.2f})"
    figure.suptitle("\n".join([title, *summary["warnings"]]))
    return figure


def _bands(stars: Catalog, model: Model) -> tuple[str, str, str]:
    """The three bands that are measured best among these stars, from blue to red."""
    merit = np.nansum(np.isfinite(stars.mag) / np.hypot(stars.err, 0.1), axis=0)
    best = np.argsort(-merit, kind="stable")[:3]
    blue, middle, red = best[np.argsort(-model.survey.extinction[best])]
    return model.survey.bands[blue], model.survey.bands[middle], model.survey.bands[red]
