"""A curve or a projection in the form that another tool expects."""
