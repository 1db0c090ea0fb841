"""The four models in which a customer may leave after a purchase. Their mathematics is in `families.erlang`."""

from dataclasses import dataclass

from clvmodels.models.purchases.families.erlang import ErlangModel, RegularModel


@dataclass(frozen=True)
class BGNBD(ErlangModel):
    """BG/NBD (Fader, Hardie and Lee 2005): customers may leave after a repeat purchase. Parameters: r, alpha, a, b."""

    name = "bg_nbd"
    _may_leave_at_once = False


@dataclass(frozen=True)
class MBGNBD(ErlangModel):
    """MBG/NBD (Batislam, Denizel and Filiztekin 2007): as BG/NBD, but they may leave after the first purchase too."""

    name = "mbg_nbd"
    _may_leave_at_once = True


@dataclass(frozen=True)
class BGCNBD(RegularModel):
    """BG/CNBD-k (Reutterer, Platzer and Schröder 2021): BG/NBD for regular buyers. Parameters: k, r, alpha, a, b."""

    name = "bg_cnbd"
    _may_leave_at_once = False


@dataclass(frozen=True)
class MBGCNBD(RegularModel):
    """MBG/CNBD-k (Reutterer, Platzer and Schröder 2021): MBG/NBD for regular buyers. Parameters: k, r, alpha, a, b."""

    name = "mbg_cnbd"
    _may_leave_at_once = True
