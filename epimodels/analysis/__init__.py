"""Analyses that take any model, or any series of cases."""
