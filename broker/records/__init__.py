"""From bytes to text to description; readers and writers."""
