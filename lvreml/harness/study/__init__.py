"""Studies: methods × data × parameters × seeds, run in isolation, cached, summarised and gated."""
