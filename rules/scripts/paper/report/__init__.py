"""results/report.html: what reproduces, then the figures and the tables."""
