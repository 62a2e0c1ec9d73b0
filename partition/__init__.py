"""Who holds what: node ranges, a rank's share of the network, and the exchange of updates."""
