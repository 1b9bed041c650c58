"""The compiled filter of a noise whose shape is sampled."""
