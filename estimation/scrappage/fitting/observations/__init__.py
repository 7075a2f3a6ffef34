"""Stage one: a table becomes the cells that one likelihood scores."""
