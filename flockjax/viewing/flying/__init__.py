"""One run, advanced on demand, and what the page needs to draw it."""
