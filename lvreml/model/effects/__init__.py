"""Factors beside which covariates can be tested. An extension beyond the paper: see docs/effects.md."""
