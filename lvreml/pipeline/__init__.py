"""Whole jobs, from a user's files to the next tool's, without their printing or their pages."""
