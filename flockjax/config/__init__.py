"""From what users write (settings, sweeps, start tables) to a checked `Study`."""
