"""Families, the Curve, the curve file and published curves."""
