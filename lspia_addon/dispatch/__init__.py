"""One fit of any kind, as the operators and the command line ask for it."""
