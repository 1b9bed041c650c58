"""The posterior and the evidence of a finished run, and of its repeats."""
