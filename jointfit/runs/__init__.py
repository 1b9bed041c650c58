"""`compare` and `sample`: check, plan, hand out and store."""

# What every run needs, and takes a new process most of a second to import.
WORKER_MODULES = ("jointfit.runs.sampling", "scipy.special")
