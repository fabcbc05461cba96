"""The statistics alone: the closed form, the choice of p and screening. `exact` climbs to the maximum."""

from lvreml.aliases import fallback

__getattr__ = fallback(__name__)
