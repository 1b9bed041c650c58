"""The compiled formulae of the built-in components."""
