"""Copies result sets into the store: planning, checkpoints and splitting."""
