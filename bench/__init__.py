"""danelaw's benchmark."""
