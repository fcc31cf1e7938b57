"""Reasons to doubt a run's figures."""
