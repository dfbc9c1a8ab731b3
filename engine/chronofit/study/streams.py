"""Random streams. Changing anything here would change every stored study's series."""

import hashlib

import numpy as np

MAX_SEED = 2**128 - 1


def block_stream(seed: int, scenario_key: str, block: int) -> np.random.Generator:
    """The stream from which a whole block of a scenario is drawn."""
    return _stream(seed, (*_words(scenario_key), block))


def method_stream(
    seed: int, scenario_key: str, first_replicate: int, method: str
) -> np.random.Generator:
    """A stream for a method that is itself random, apart from every series' stream."""
    name = hashlib.sha256(method.encode()).hexdigest()
    return _stream(seed, (*_words(scenario_key), first_replicate, *_words(name)))


def _words(digest: str) -> tuple[int, int]:
    return int(digest[:8], 16), int(digest[8:16], 16)


def _stream(seed: int, key: tuple[int, ...]) -> np.random.Generator:
    # Named outright, because NumPy may one day change its default.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
