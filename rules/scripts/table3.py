"""Table 3: errors in distance and reddening, from draws of mock stars' posteriors (§6.2)."""

from pathlib import Path

import numpy as np
from astropy.table import Table

from dustline.percentiles import PERCENTILES
from job import Job
from paper.mock_results import offsets
from paper.table3_page import beside_paper
from paper.table_files import write_csv, write_html, write_latex

HEADER = ["sightline", "sample", "dd_16", "dd_50", "dd_84", "de_16", "de_50", "de_84", "n"]


def with_errors(percentiles: np.ndarray, digits: int) -> str:
    low, median, high = percentiles
    median = round(median, digits) + 0.0  # no minus sign on a zero
    return f"${median:.{digits}f}^{{{high - median:+.{digits}f}}}_{{{low - median:+.{digits}f}}}$"


job = Job()
path = job.settings.luminosity_function
source = Path(path).name if path else "dustline"

rows = []
typeset: dict[str, list[str]] = {}
for sightline, mock, stars in zip(("low", "high"), job.input.mocks, job.input.stars, strict=True):
    truth = Table.read(mock, character_as_bytes=False)
    group, mr = np.char.strip(truth["group"].data), truth["true_Mr"].data
    d_mu, d_ebv = offsets(mock, stars, job.settings.seed)
    samples = {name: group == name for name in dict.fromkeys(group) if name != "all"}
    samples |= {"dwarfs": (group == "all") & (mr > 4) & (mr <= 12), "all": group == "all"}
    for sample, chosen in samples.items():
        chosen = chosen & np.isfinite(d_mu[:, 0])
        dd = np.percentile(100 * (10 ** (d_mu[chosen] / 5) - 1), PERCENTILES)
        de = np.percentile(d_ebv[chosen], PERCENTILES)
        numbers = [*(f"{x:.1f}" for x in dd), *(f"{x:.3f}" for x in de), chosen.sum()]
        rows.append([sightline, sample, *numbers, source, "simulated"])
        label = sample if sample.isalpha() else f"${sample.replace('Mr<=', 'M_r<=')}$"
        cells = typeset.setdefault(sample, [label.replace("<=", r"\le ")])
        cells += [with_errors(dd, 0), with_errors(de, 2)]

title = "Errors in distance and reddening of simulated stars"
used = "the authors'" if source == "PSMrLF.dat" else "the user's" if path else "dustline's"
header = [*HEADER, "luminosity_function", "data"]
latex_header = [""] + [
    f"{quantity}, {sightline} $b$"
    for sightline in ("low", "high")
    for quantity in (r"$\Delta d/d$ (\%)", r"$\Delta E$ (mag)")
]
write_csv(job.output[0], [header, *rows])
caption = f"{title}, by the method of Green et al. (2014) with {used} luminosity function."
write_latex(job.output[1], caption, [latex_header, *typeset.values()])
page = beside_paper(job.output[0], used, job.params.judged, job.params.changed)
write_html(job.output[2], title, page)
