"""The whole jobs behind `lvreml fit`, `scan`, `simulate` and `validate`, without their printing."""
