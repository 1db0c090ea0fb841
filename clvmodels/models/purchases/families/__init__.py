"""Mathematics that several purchase models share."""
