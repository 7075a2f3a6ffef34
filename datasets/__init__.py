"""Tables from the source papers, read with `importlib.resources`."""
