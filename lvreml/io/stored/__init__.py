"""What every stored result shares: atomic writing, the format number, provenance, and what was left out."""
