"""Short runs from observed frames, and how far they end from the later frames."""
