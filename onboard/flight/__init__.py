"""The flight computer's logic: packets, linking, scheduling, models and checkpoints. `computer` is the way in."""
