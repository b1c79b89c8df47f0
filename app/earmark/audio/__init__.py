"""Any audio or video file to blocks of mono samples, and its tags."""
