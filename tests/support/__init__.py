"""What the tests stand on: small records, real servers, and the command line."""
