"""What the formats share: cells as numbers, finding the header, limits on size, archives."""
