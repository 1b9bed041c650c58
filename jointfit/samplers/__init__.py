"""MultiNest, dynesty, and how runs are spread over processes and ranks."""
