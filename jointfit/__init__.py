"""Bayesian joint fitting of radio spectra with maximally smooth foregrounds."""
