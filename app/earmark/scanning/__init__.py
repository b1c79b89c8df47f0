"""What played when: following songs through a long recording or a live stream.

Both are called the *stream* here, and its time is counted in *cells* of a quarter of a second.
*Evidence* is how peak-like the stream is at a point where the song has a peak. By chance it has a
mean of 0 and a variance of 1, and *z* is a sum of it in standard deviations.

1. `windows` cuts the stream into overlapping windows, and searches each as a clip.
2. Each song and place that a search finds becomes a `hypothesis`: one way in which the song may lie
   over the stream. A song that repeats itself has several.
3. `steering` carries each hypothesis forwards, and back through the last half minute. It corrects
   place, tempo and pitch as they drift, and measures the evidence in each cell.
4. `song_tracker` has `viterbi` decide, for each cell, which of a song's hypotheses holds, if any.
   It joins the stretches that result into a `play`, across dropouts and cuts.
5. `scanner` drives all that, drops the plays that `rivalry` gives to another song, and says when
   each play begins and is over.

The tuned values are in `parameters`. The package takes samples and an index, and keeps nothing. It
touches no file and no database.
"""
