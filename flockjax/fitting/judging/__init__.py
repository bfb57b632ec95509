"""The fitted rule against its controls, and running freely."""
