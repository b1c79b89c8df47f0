"""What played when: following songs through a long recording or a live stream."""
