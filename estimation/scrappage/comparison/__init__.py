"""Tests, rankings and backtests: Fits become a Comparison."""
