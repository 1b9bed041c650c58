"""The compiled map from the unit cube."""
