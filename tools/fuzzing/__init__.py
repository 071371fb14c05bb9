"""The cases of `tools.fuzz`. Each yields the names of what it led to, and raises on a finding."""
