"""Audio against audio: what two recordings share, and which stored songs are duplicates."""
