"""Reddenings from spectra. The fits that only the workflow needs are beside its rules."""
