"""What a model is worth: validation, baselines and diagnostics."""
