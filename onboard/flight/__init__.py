"""The flight computer's logic: packets, linking, scheduling, the model bank and checkpoints. `computer` is the way in."""
