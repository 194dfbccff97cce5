"""The update laws, one a file. Use them by the names in `rlsblocks`."""
