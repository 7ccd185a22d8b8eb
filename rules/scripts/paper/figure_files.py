"""Write a rule's figure, with the settings that were changed for it."""

from matplotlib.figure import Figure

from dustline.report import style
from job import Job


def save_figure(figure: Figure, job: Job) -> None:
    style.stamp_changes(figure, job.params.changed)
    style.save(figure, *job.output.get("figure", job.output))
