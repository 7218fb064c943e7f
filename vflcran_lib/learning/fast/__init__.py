"""What makes `train` fast: many runs side by side, and long steps where the loss allows them."""
