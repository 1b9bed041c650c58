"""What a user holds: `Result`, `Comparison` and their ranking."""
