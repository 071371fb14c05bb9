"""What flies: orbit determination from angle streams, compiled, in fixed memory."""
