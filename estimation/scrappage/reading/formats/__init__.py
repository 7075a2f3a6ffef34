"""File formats: each gives grids of cells."""
