"""Our templates and luminosity function beside the authors', which no fit has seen."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from calibration.templates import agreement
from dustline.model.priors.luminosity import load_luminosity_function
from dustline.model.templates import load_templates
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

job = Job()
templates = [load_templates(path) for path in job.input.templates]
ours, theirs = (load_luminosity_function(path) for path in job.input.luminosity_functions)

# Each integrates to 1, so a difference among the M dwarfs would shift the whole curve.
mr, bright = ours.mr, np.linspace(0, 6, 121)
scale = theirs(bright).sum() / ours(bright).sum()
measured = agreement(*templates)
for low, high in ((0, 3), (3, 6), (6, 7), (7, 11), (11, 13), (13, 16)):
    within = np.linspace(low, high, 100)
    measured[f"stars from Mr {low} to {high}, ours / theirs"] = (
        scale * ours(within).sum() / theirs(within).sum()
    )
Path(job.output.agreement).write_text(json.dumps(measured, indent=2) + "\n")

style.use()
figure = Figure(figsize=(style.PAGE, 4.2))
left, right = figure.subplots(1, 2)
for feh, colour in zip((0, -1, -2), style.COLOURS, strict=False):
    for table, line, label in zip(templates, ("-", "--"), (f"[Fe/H] = {feh}", None), strict=True):
        gi = table.magnitudes["ps1_g"] - table.magnitudes["ps1_i"]
        left.plot(gi[:, abs(table.feh - feh).argmin()], table.mr, line, color=colour, label=label)
left.set(xlabel="$g - i$ (mag)", ylabel=style.MR, xlim=(0, 4), ylim=(mr[-1], mr[0]))
left.set_title("Templates: ours solid, the authors' dashed")
left.legend()
right.semilogy(mr, scale * ours(mr), color=style.BLUE, label="ours, scaled to agree over 0 to 6")
right.semilogy(mr, theirs(mr), "--", color="black", label="the authors'")
right.set(xlabel=style.MR, ylabel=r"$dN/dM_r$ (mag$^{-1}$)", ylim=(1e-4, 0.5))
right.set_title("Luminosity function")
right.legend(loc="lower center")
save_figure(figure, job)
