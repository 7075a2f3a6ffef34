"""Results as text, HTML, tables and JSON."""
