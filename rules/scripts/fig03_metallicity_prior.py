"""Figure 3: the metallicity prior above the Sun (§4.2.2)."""

import numpy as np
from matplotlib.figure import Figure

from dustline.model.priors.galaxy import MU_AXIS, ln_prior_table, load_galaxy
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

job = Job()
galaxy, feh = load_galaxy(job.settings), np.linspace(-3, 0.5, 351)
# Towards the pole, the Galactic radius stays the Sun's and the distance is the height.
joint = np.exp(ln_prior_table(galaxy, 0.0, 90.0, feh).astype(float))
density = joint / np.trapezoid(joint, feh, axis=0)
height_kpc = (galaxy.sun_height_pc + 10 ** (MU_AXIS / 5 + 1)) / 1000
shown = height_kpc < 11

style.use()
figure = Figure(figsize=(style.COLUMN * 1.2, 4))
axes = figure.subplots()
image = axes.pcolormesh(
    height_kpc[shown], feh, density[:, shown], shading="gouraud", rasterized=True, vmin=0
)
mean = np.trapezoid(density * feh[:, None], feh, axis=0)
axes.plot(height_kpc, mean, color="white", linestyle="--", label="mean")
axes.set(xlabel="height above the plane $Z$ (kpc)", ylabel=style.FEH)
axes.set(xlim=(height_kpc[0], 10), ylim=(-2.5, 0.5))
axes.set_title(f"Metallicity prior at $R$ = {galaxy.sun_radius_pc / 1000:g} kpc")
axes.tick_params(color="white")
axes.legend(labelcolor="white")
figure.colorbar(image, label=r"$p(\mathrm{[Fe/H]} \mid Z)$ (dex$^{-1}$)")
save_figure(figure, job)
