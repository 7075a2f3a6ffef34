"""A table under the model of `dynamics`: its cells at current conditions, its history, and its events."""
