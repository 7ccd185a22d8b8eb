"""Figure 2: the distance prior towards (90°, 10°), by component (§4.2.1)."""

from matplotlib.figure import Figure

from dustline.model.priors.galaxy import MU_AXIS, distance_prior, load_galaxy
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

job = Job()
thin, thick, halo = distance_prior(load_galaxy(job.settings), 90.0, 10.0)

style.use()
figure = Figure(figsize=(style.PAGE, 3.6))
linear, logarithmic = figure.subplots(1, 2, sharex=True)
for axes in (linear, logarithmic):
    axes.fill_between(MU_AXIS, thin + thick + halo, color="0.85", edgecolor="0.4", label="total")
    axes.plot(MU_AXIS, thin + thick, color=style.GREEN, linewidth=2, label="disc")
    axes.plot(MU_AXIS, thin, color=style.GREEN, linestyle=":", label="thin disc")
    axes.plot(MU_AXIS, thick, color=style.GREEN, linestyle="--", label="thick disc")
    axes.plot(MU_AXIS, halo, color=style.PURPLE, linewidth=2, label="halo")
    axes.set(xlabel=style.MU, ylabel=r"$p(\mu)$ (mag$^{-1}$)", xlim=(4, MU_AXIS[-1]))
linear.set_ylim(bottom=0)
linear.legend()
logarithmic.set(yscale="log", ylim=(1e-4, 1))
figure.suptitle(r"Distance prior towards $(\ell, b) = (90°, 10°)$")
save_figure(figure, job)
