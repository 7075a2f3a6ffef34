"""Stage three: how sure those parameters are."""
