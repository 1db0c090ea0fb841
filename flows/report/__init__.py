"""A release's `report.html`."""
