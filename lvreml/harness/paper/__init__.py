"""The paper's experiments, and its empirical claims judged from them."""
