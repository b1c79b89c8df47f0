"""The same recording twice: among the stored songs, or in two files.

For stored songs, only peaks are left. `passages` finds what two of them share, `relations` says
what that makes them, `groups` and `keepers` arrange the answer, and `finder` drives those four.

For two files, `recordings` scans the one for the other. `shared_parts` cuts each play at its
differences, and `waveforms` lines the parts up to a fraction of a millisecond.

The tuned values are in `parameters`.
"""
