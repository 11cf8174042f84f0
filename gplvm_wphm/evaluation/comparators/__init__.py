"""The methods that are compared, one to a file. `methods` finds each `Comparator` by itself."""
