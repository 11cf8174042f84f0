"""Accounts, sessions, sharing and the log."""
