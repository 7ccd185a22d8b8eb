"""Surveys: their files, filters, errors and selection. The shipped survey files are here too."""
