"""Which upstream records, segments and spans make up each cohort."""

from typing import NamedTuple

FRAME_HZ = 125
SEGMENT_S = 600


class Excerpts(NamedTuple):
    """A span of ``seconds`` from each of a MIMIC-I record's ``segments``.

    The first starts at the time of day ``clock``, which may be later than its segment does, and
    the others follow ten minutes apart.
    """

    segments: range
    seconds: int
    clock: str
    averaged: bool = True  # ECG brought down from 500 Hz to the frame rate


MIMIC1 = {
    "041": Excerpts(range(1, 7), SEGMENT_S, "08:16:12", averaged=False),
    "055": Excerpts(range(5, 11), 240, "16:17:26"),
    "252": Excerpts(range(1, 11), 180, "19:40:48"),
    "253": Excerpts(range(5, 11), 240, "07:57:05"),
    "254": Excerpts(range(5, 11), 240, "14:41:59"),
    "276": Excerpts(range(1, 11), 180, "10:38:30"),
    "284": Excerpts(range(1, 11), 180, "14:49:19"),
    "401": Excerpts(range(5, 11), 240, "13:22:45"),
    "427": Excerpts(range(267, 273), SEGMENT_S, "09:22:53", averaged=False),
    "438": Excerpts(range(1, 11), 180, "12:36:07"),
    "449": Excerpts(range(5, 11), 240, "14:20:24"),
    "452": Excerpts(range(5, 11), 240, "09:51:08"),
    "471": Excerpts(range(1, 11), 180, "08:27:39"),
    "472": Excerpts(range(1, 11), 180, "08:33:11"),
    "485": Excerpts(range(1, 11), 180, "14:48:54"),
}

# The segments whose monitor numerics are used.
NUMERICS = {
    "041": (*range(1, 21), *range(39, 49)),
    "055": (*range(24, 84), *range(115, 175)),
    "252": (*range(27, 82), *range(130, 170)),
    "401": (*range(1, 61), *range(122, 151)),
    "427": (*range(23, 71), *range(299, 341)),
}

# These records' excerpts start a minute into their segments, by the clock times in their headers
# and text files. Where 401 has both, its pressures agree with that.
NUMERICS_EARLY_S = {"055": 60, "401": 60}

ANNOTATIONS = {"041": ("qrs", "abp", "ple")}

# Part, then cell (counted from 1) and its length in seconds.
# fmt: off
_UCI_PARTS = {
    1: {
        101: 568, 128: 504, 134: 592, 135: 536, 142: 256, 145: 568, 146: 464, 152: 552, 157: 512,
        167: 592, 187: 552, 222: 584, 369: 576, 401: 584, 460: 456, 498: 576, 525: 464, 528: 512,
        551: 592, 566: 376, 594: 552, 605: 576, 629: 584, 630: 416, 636: 552, 694: 584, 736: 592,
        741: 352, 744: 584, 1032: 408, 1046: 384, 1068: 584, 1079: 592, 1103: 384, 1126: 528,
        1312: 328, 1774: 584, 1889: 504, 2029: 416, 2220: 552, 2403: 544, 2512: 424,
    },
    2: {
        198: 584, 212: 584, 234: 432, 236: 584, 243: 576, 247: 576, 296: 576, 329: 344, 340: 480,
        365: 592, 386: 592, 387: 592, 393: 360, 397: 400, 405: 384, 433: 592, 482: 360, 487: 504,
        521: 592, 572: 576, 573: 496, 595: 592, 615: 576, 627: 488, 644: 512, 679: 520, 682: 560,
        736: 432, 742: 544, 790: 496, 804: 576, 815: 296, 831: 560, 847: 592, 906: 592,
        1056: 592, 1128: 448, 1166: 584, 1237: 504, 1380: 480, 1428: 544, 1470: 504, 1532: 424,
        1642: 408, 1762: 432, 1766: 544, 1914: 448, 1920: 568, 1955: 568, 2080: 568, 2212: 448,
        2278: 584, 2419: 512,
    },
    3: {
        250: 360, 406: 512, 464: 504, 509: 320, 517: 480, 564: 584, 571: 256, 572: 416, 588: 592,
        594: 568, 608: 568, 635: 520, 644: 584, 664: 336, 675: 392, 708: 408, 773: 592,
        1006: 528, 1054: 584, 1113: 576, 1133: 592, 1856: 312, 2086: 568, 2184: 368, 2368: 544,
    },
}
# fmt: on

UCI_SECONDS = {
    f"{part}-{cell}": seconds
    for part, cells in _UCI_PARTS.items()
    for cell, seconds in cells.items()
}
