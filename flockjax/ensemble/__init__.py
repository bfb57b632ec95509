"""Run a study: plan its blocks, compile its programs, and execute them."""
