"""The stored run, `Result` and `Comparison`, and the functions that make and open them."""
