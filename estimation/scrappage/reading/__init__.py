"""Any source to one Table: formats, then layout, then meaning."""
