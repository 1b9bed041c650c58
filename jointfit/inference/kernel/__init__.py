"""The compiled steps of fitting, drawing from and evaluating mixtures."""
