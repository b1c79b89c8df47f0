"""From a recording and a caller's options to an analysis, notes or a picture.

It chooses what is computed. The formulas are in `analysis`, and the drawing in `plots`.
"""
