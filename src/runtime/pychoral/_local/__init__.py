"""The transports for roles on one machine: `threads` and `processes`."""
