"""Speed targets, measured on this machine by `make bench`."""
