"""Arguments in, files out; no statistics."""
