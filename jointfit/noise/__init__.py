"""Noise models, their covariances on a spectrum, and the integral over their level."""
