"""The Dash app around the pages: its factory, shell and shared components."""
