"""Join several catalogues by position: the user's own, or VizieR's."""
