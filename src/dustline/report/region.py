"""The figure of `dustline region`."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from dustline.maps.read.region import Region
from dustline.report import panels, style


@style.context()
def draw(region: Region) -> Figure:
    """The cone's mean profile, with its clouds."""
    summary, distance = region.summary, 10 ** (region.mu / 5 + 1)
    figure = Figure(figsize=(style.PAGE, 4.8))
    axes, reliable = figure.subplots(), np.array(summary["reliable"])
    panels.band(axes, distance, region.samples, label="mean E, with its 68% band")
    ends = distance[reliable][[0, -1]] if reliable.any() else distance[[-1, -1]]
    for span, label in (((distance[0], ends[0]), "not reliable"), ((ends[1], distance[-1]), "")):
        axes.axvspan(*span, color=style.ORANGE, alpha=0.15, linewidth=0, label=label)
    for cloud, colour in zip(summary["clouds"], 9 * style.COLOURS[2:5], strict=False):
        (near, middle, far), (low, mass, high) = cloud["distance_pc"], cloud["mass_msun"]
        label = f"{middle:,.0f} pc ({near:,.0f} to {far:,.0f}), $A_V$ = {cloud['a_v'][1]:.2f}, "
        label += rf"{mass:,g} $M_\odot$ ({low:,g} to {high:,g})"
        axes.axvspan(near, far, color=colour, alpha=0.3, linewidth=0)
        axes.axvline(middle, color=colour, label=label + ", not reliable" * (not cloud["reliable"]))
    top = 1.2 * np.interp(ends[1], distance, np.array(summary["ebv"])[:, 2]) + 0.05
    axes.set(xscale="log", xlim=distance[[0, -1]], ylim=(0, top))
    axes.set(xlabel="distance (pc)", ylabel="$E(B-V)$ (mag)")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,g}"))
    title = f"Within {summary['radius_deg']:g}° of l = {summary['l']:g}°, b = {summary['b']:g}°"
    notes = [summary["reddening_scale"], *summary["warnings"]]
    axes.set_title("\n".join([title, *(textwrap.fill(note, 110) for note in notes)]))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
