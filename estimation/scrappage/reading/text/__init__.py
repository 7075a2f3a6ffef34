"""What one cell says: a number, a period, or a known word."""
