"""The compiled steps of a likelihood."""
