"""What only programs written against an earlier release call. `released_names` points here."""
