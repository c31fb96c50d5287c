"""danelaw against servers, signers and tools that others wrote."""
