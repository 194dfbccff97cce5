"""The update laws, one a file or a folder. Use them by their names in `rlsblocks`."""
