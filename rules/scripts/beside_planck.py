"""Our map of Orion A beside Planck's, on one colour scale, and the two pixel by pixel."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from dustline.maps.store import open_map
from dustline.report import style
from job import Job
from paper.figure_files import save_figure
from validation import orion_a

B_RANGE_DEG = (-20.5, -18.25)
STEP_DEG = 0.01
EBV_RANGE = (0.2, 7)
EBV_TICKS = {0.2: "0.2", 0.5: "0.5", 1: "1", 2: "2", 5: "5"}

job = Job()
stars, planck = map(Path, job.input.files)
l, b = np.meshgrid(np.arange(*orion_a.L_RANGE_DEG, STEP_DEG), np.arange(*B_RANGE_DEG, STEP_DEG))
pixel_l, pixel_b = orion_a.points_in_plancks_pixels(stars, job.settings, orion_a.L_RANGE_DEG)
with open_map(Path(job.input.map)) as file:
    ours = orion_a.look_up_at(file, l, b, orion_a.FAR_PC)
    our_pixels, their_pixels = orion_a.by_plancks_pixel(file, planck, pixel_l, pixel_b)
images = {
    f"dustline from 2MASS stars, out to {orion_a.FAR_PC / 1000:g} kpc": ours["ebv_50"],
    "Planck Collaboration, from the dust's emission": orion_a.planck_at(planck, l, b),
}

style.use()
figure = Figure(figsize=(style.PAGE, 4.9))
panels = figure.subplot_mosaic(
    [["ours", ".", "both"], ["theirs", ".", "both"]], width_ratios=[1.25, 0.03, 1]
)
skies = [panels["ours"], panels["theirs"]]
for axes, (title, ebv) in zip(skies, images.items(), strict=True):
    image = axes.imshow(
        np.where(ours["has_stars"], ebv, np.nan),
        norm=LogNorm(*EBV_RANGE),
        origin="lower",
        extent=(*orion_a.L_RANGE_DEG, *B_RANGE_DEG),
        interpolation="nearest",
    )
    axes.set(title=title, ylabel="Galactic latitude (deg)", facecolor="0.85", yticks=[-20, -19])
    axes.invert_xaxis()
panels["ours"].tick_params(labelbottom=False)
panels["theirs"].set_xlabel("Galactic longitude (deg)")
bar = figure.colorbar(image, ax=skies, label=r"$E(B-V)$ (mag)", aspect=30)
bar.set_ticks(list(EBV_TICKS), labels=list(EBV_TICKS.values()))
bar.minorticks_off()

axes, ratio = panels["both"], np.nanmedian(our_pixels / their_pixels)
axes.loglog(their_pixels, our_pixels, ".", ms=4)
axes.plot(EBV_RANGE, EBV_RANGE, color="black", lw=1, label="equal")
axes.plot(
    EBV_RANGE,
    ratio * np.array(EBV_RANGE),
    "--",
    color=style.RED,
    label=f"median ratio, {ratio:.1f}",
)
axes.set(xlim=EBV_RANGE, ylim=EBV_RANGE, aspect="equal", title="Each of Planck's pixels")
axes.set(xlabel=r"Planck's $E(B-V)$ (mag)", ylabel=f"dustline's {style.EBV}")
axes.set_xticks(list(EBV_TICKS), EBV_TICKS.values())
axes.set_yticks(list(EBV_TICKS), EBV_TICKS.values())
axes.minorticks_off()
axes.legend(loc="lower right")
save_figure(figure, job)
