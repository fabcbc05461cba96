"""Figures and pages, built from what the harness measured."""
