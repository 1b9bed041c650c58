"""Runs any function on cores or MPI ranks, with checkpoints, retries and progress.

`dispatch` gives one process, the *leader*, a `Pool` of *workers*. The pool takes `Task`s, and sends
an `Attempt` at each to a worker, where a `Monitor` runs it and reports events back.
"""
