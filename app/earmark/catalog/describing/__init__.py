"""From a recording and a caller's options to an analysis, notes or a picture."""
