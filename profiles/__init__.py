"""What is known of a target: the model, the loader and the bundled profiles."""
