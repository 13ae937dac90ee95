"""The flagship: every sheet decoded in the light of the other basis, and joined at the seam."""

from fccbench_decoders.kernels.rivals import RivalsDecoder


class SheetCorrelation(RivalsDecoder):
    """BP across both bases, then matched sheets and OSD, weighed on the whole model (Numba)."""

    matches_on_beliefs = False
