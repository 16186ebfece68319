"""What estanet-serve runs (docs/station.md). It needs the `serve` extra.

A feed steps a stream, and its camera makes records of the verdicts. They go to `events` at once,
and through the recorder to the store, from which the outbox sends them and `history` reads them.
"""
