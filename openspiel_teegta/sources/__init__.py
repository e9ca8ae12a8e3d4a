"""Where rules and plays come from. Each folder is one kind of source."""
