"""One module for each revision. Released ones never change."""
