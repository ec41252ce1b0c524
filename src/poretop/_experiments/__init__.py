"""Spectra, voltammograms and cycles: their prediction, and fits to measured ones."""
