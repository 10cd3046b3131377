"""The order of the steps of one calculation, with checkpoints between them."""
