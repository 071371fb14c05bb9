"""What a sample goes through: the outlier gate, the running embedding and the bounded store."""
