"""Running other programs beside danelaw, in a namespace that has only loopback."""
