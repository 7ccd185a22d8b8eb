"""Figure 1: the colours of the templates, by absolute magnitude and metallicity (§4.1)."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dustline.model.surveys.survey import load_survey
from dustline.model.templates import MR_AXIS, load_templates
from dustline.report import style
from job import Job
from paper.figure_files import save_figure

job = Job()
survey, templates = load_survey(job.settings), load_templates(job.settings.templates)
shown = templates.mr <= MR_AXIS[-1]
mr, colours = templates.mr[shown], -np.diff(survey.absolute_magnitudes(templates)[shown])
n = colours.shape[-1]
rows = -(-n // 5)

style.use()
figure = Figure(figsize=(style.PAGE, 1 + 3.6 * rows))
for k in range(n):
    axes = figure.add_subplot(rows, -(-n // rows), k + 1)
    tracks = [np.column_stack([colour, mr]) for colour in colours[..., k].T]
    lines = axes.add_collection(LineCollection(tracks, array=templates.feh, linewidth=1))
    axes.autoscale()
    axes.set(xlabel=f"{survey.bands[k]} − {survey.bands[k + 1]} (mag)", ylim=(mr[-1], mr[0]))
figure.supylabel(f"PS1 {style.MR}")
figure.colorbar(lines, ax=figure.axes, label=style.FEH, aspect=30)
figure.suptitle(f"Stellar templates in the bands of {survey.name}")
save_figure(figure, job)
