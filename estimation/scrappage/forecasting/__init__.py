"""A census carried forward by a curve. It needs no fitter."""
