"""Data sets, the softmax model and the stacked trainer. Knows variances, not radios."""
