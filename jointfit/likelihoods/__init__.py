"""The likelihood at any parameters: of one spectrum, under one foreground, and of them all."""
