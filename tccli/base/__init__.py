"""What every layer may use: arrays, errors, text and options."""
