"""How the model is solved: a rolling window, SQP iterations, and constraint generation."""
