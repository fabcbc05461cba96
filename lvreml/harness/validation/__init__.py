"""What `lvreml validate` adds to the claims: solvers to test, in child processes, and stored results."""
