"""Fits to outside data: templates, luminosity function, completeness, reddenings."""
