"""What stays on Earth: scenarios, training, export, file formats, reports and the command line."""
