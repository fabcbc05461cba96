"""What a study is, from a study file or from the arguments of `lvreml.compare`."""
