"""Structure files, and the users' own simulators that play by them."""
