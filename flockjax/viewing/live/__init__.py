"""A flock whose settings change while it runs."""
