"""Fits to outside data: the templates and their corrections, the census, the completeness."""
