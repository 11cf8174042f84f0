"""Where a table has its patients, their ids and its features."""
