"""Figure 6: the posteriors of four mock stars (§6.2)."""

from matplotlib.figure import Figure

from dustline.report import panels, style
from job import Job
from paper.figure_files import save_figure
from paper.mock_results import read_mock

job = Job()
truth, surfaces = read_mock(job.input.mock, job.input.stars)
dense, grid = surfaces.dense(), surfaces.grid

style.use()
figure = Figure(figsize=(style.PAGE, 6))
quarters = figure.subplots(2, 2)
for axes, star, density in zip(quarters.flat, truth, dense, strict=True):
    image = panels.surface(axes, grid, density)
    dot = {"color": style.GREEN, "markeredgecolor": "white", "markersize": 8}
    axes.plot(star["true_mu"], star["true_ebv"], "o", label="truth", **dot)
    axes.set_title(f"$M_r = {star['true_Mr']:.1f}$, [Fe/H] $= {star['true_feh']:.2f}$")
    occupied = grid.ebv[density.max(axis=0) > 0.003 * density.max()]
    axes.set_ylim(0, 1.15 * max(0.4, star["true_ebv"], *occupied))
quarters[0, 0].legend(loc="upper left")
figure.colorbar(image, ax=quarters, label=r"$p(\mu, E)$ relative to its peak", aspect=35)
style.stamp_simulated(figure)
save_figure(figure, job)
