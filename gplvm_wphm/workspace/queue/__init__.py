"""Jobs, their order, and the processes that do them."""
