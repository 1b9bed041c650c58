"""Random streams that depend only on the user's seed and on what is being run."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

# MultiNest has only this many streams, and under MPI rank r takes the stream of seed + r.
_MULTINEST_STREAMS = 31328
# Coprime with the count, so no two repeats of a set share a stream; long, to leave room for ranks.
_REPEAT_STRIDE = 1021


def _entropy(*words: int | str) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(words).encode()).digest()[:16])


@dataclass(frozen=True)
class Stream:
    """The randomness of one run of one set."""

    seed: int
    name: str
    repeat: int

    def generator(self, *purpose: int | str) -> np.random.Generator:
        return np.random.default_rng(_entropy(self.seed, self.name, self.repeat, *purpose))

    def multinest_seed(self, attempt: int, first_draw: int) -> int:
        """MultiNest reseeds on resuming, and would draw its old points again from the old seed."""
        start = _entropy(self.seed, self.name, attempt, first_draw)
        return (start + self.repeat * _REPEAT_STRIDE) % _MULTINEST_STREAMS
