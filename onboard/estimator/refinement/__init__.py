"""The second stage: takes a candidate to its optimum, and matches the noise to the residuals."""
