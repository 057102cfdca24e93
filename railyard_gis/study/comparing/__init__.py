"""How two results differ, and what may be concluded from that."""
