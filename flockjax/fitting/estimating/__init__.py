"""The values that predict best, and their correction by simulation."""
