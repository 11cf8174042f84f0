"""The terms whose sum is the risk. Each is one file here, and is listed nowhere."""
