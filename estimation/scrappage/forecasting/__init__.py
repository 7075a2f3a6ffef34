"""Projection, scenarios, exports and the fleet models of the source papers."""
