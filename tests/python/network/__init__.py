"""The command against servers on loopback that are slow, odd or changing."""
