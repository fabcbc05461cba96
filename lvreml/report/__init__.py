"""Figures and pages, built from what the harness and the pipelines measured."""
