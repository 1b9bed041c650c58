"""The compiled solver: the nearest point in a union of cones, one for each pattern of signs.

`state` lays out the memory, `projection` solves one convex problem, `search` finds the best
pattern by branch and bound, `metric` handles changing weights, and `linear` and `loglog` are the
entry points that turn a signal into chi-squared. `mass` and `shrinkage` serve a foreground that is
integrated out. Nothing here allocates or raises: a failure is returned as NaN.
"""
