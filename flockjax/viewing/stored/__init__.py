"""A study: its charts, and the replay of its runs."""
