"""Which patient each row of each table belongs to."""
