"""Files to one tidy, audited Table."""
