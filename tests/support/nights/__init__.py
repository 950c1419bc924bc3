"""Whole nights whose truth is known, to score good time. Each is a pure function of its seed.

`plan` draws a night and its faults, `truth` says which of its time is bad, `recorder` writes it
with the real `pixels` and with `housekeeping`, and `score` compares what a program says.
"""
