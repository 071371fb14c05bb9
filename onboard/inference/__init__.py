"""The `.sarc` artifact: its layout, its checks, and its evaluation in place."""
