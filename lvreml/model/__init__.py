"""The statistics alone: the closed form, the choice of p and screening. `exact` climbs to the maximum."""
