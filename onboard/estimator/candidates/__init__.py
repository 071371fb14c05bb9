"""The first stage: proposes every orbit that is worth trying."""
