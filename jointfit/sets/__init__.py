"""The model sets that are compared, and their descriptions."""
