"""The `flockjax` command."""
