"""What is to be fitted to what, checked before any work is done."""
