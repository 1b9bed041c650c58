"""MultiNest: finding its library, running it and reading its files."""
