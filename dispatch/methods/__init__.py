"""The methods, a file each. They work on areas with boundary variables, and know no kind of asset."""

from dispatch.methods.accelerated_dal import AcceleratedDal
from dispatch.methods.central import Central
from dispatch.methods.method import Method
from dispatch.methods.papers.dal import Dal
from dispatch.methods.papers.dngd import Dngd
from dispatch.methods.papers.dual_gradient import DualGradient
from dispatch.methods.papers.dual_subgradient import DualSubgradient
from dispatch.methods.papers.nesterov_dal import NesterovDal

METHODS: dict[str, type[Method]] = {
    "accelerated-dal": AcceleratedDal,
    "central": Central,
    "dal": Dal,
    "nesterov-dal": NesterovDal,
    "dual-gradient": DualGradient,
    "dual-subgradient": DualSubgradient,
    "dngd": Dngd,
}
