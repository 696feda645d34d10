"""Goodness of fit and its reports."""
