"""What the labels and values mean: axes, classes and totals."""
