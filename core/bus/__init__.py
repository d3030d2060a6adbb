"""What travels between the daemon and its clients, and how it is encoded."""
