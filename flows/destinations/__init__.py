"""The places besides the workspace that hold the live release."""

from flows.destinations.choice import Destination, destinations_of

__all__ = ["Destination", "destinations_of"]
