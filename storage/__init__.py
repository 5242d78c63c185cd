"""Tables, migrations and transactions. It knows rows, not MARC or Z39.50."""
