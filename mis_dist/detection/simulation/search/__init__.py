"""Finds the regions of a rare event by splitting and by scouts, fits a proposal to them, and audits that."""
