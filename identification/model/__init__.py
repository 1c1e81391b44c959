"""The terms, the model, its file and its simulation."""
