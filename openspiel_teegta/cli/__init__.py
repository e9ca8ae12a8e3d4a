"""The `teegta` command: flags and printing."""
