"""A conformance kit for plugins."""
