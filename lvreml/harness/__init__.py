"""Judging methods: the claims, studies and the paper's experiments, with their methods, metrics and data."""

from lvreml.aliases import submodules

__getattr__ = submodules(__name__)
