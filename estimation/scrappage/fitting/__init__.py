"""Likelihoods, the optimiser, effects and uncertainty: a Table becomes a Fit."""
