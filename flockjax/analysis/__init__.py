"""Statistics on the datasets that runs produce."""
