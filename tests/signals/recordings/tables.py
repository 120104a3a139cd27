"""One short two-channel capture at 1 kHz, to be written in many layouts."""

import numpy as np

A = np.round(1.5 * np.sin(0.9 * np.arange(60) + 0.3), 4)
B = np.round(0.5 * np.cos(1.7 * np.arange(60)), 4)


def rows(pattern="{t:.3f},{a},{b}"):
    """A line for each sample, with the index `i`, the time `t` and the channels `a` and `b`."""
    return [
        pattern.format(i=i, t=i / 1000, a=a, b=b) + "\n"
        for i, (a, b) in enumerate(zip(A, B, strict=True))
    ]


def table(header="time_s,a_V,b_V\n", pattern="{t:.3f},{a},{b}", *, edits=None):
    """The text of a file. `edits` replaces lines, counted from 1; None deletes one."""
    lines = header.splitlines(keepends=True) + rows(pattern)
    for number, text in (edits or {}).items():
        lines[number - 1] = "" if text is None else text + "\n"
    return "".join(lines)


def said(recording, words):
    return any(words in notice for notice in recording.notices)
