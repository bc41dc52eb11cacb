"""Run the pipeline over a bag, smooth the result and score it."""
