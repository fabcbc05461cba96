"""The mathematics: covariance, likelihood, eigensolvers, closed form, exact maximum, selection."""
