"""`compare` and `sample`: check, plan, hand out and store."""
