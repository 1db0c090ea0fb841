"""The parts of peers.py. The work that they measure is in peer_jobs/."""
