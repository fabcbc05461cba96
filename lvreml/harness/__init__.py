"""Simulators, the claims, method adapters, metrics and studies."""
