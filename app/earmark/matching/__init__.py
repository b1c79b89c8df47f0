"""Store sparsely, search densely, then check: voting finds candidates, verification judges them."""
