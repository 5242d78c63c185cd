"""Live sessions on trio: Z39.50 and SRU behind one small interface."""
