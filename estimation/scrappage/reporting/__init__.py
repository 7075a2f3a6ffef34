"""Plots, text, HTML and workbooks."""
