"""The methods, a file each. They work on areas with boundary variables, and know no kind of asset."""

from dispatch.methods.accelerated_dal import AcceleratedDal
from dispatch.methods.central import Central
from dispatch.methods.dal import Dal
from dispatch.methods.dngd import Dngd
from dispatch.methods.dual_gradient import DualGradient
from dispatch.methods.dual_subgradient import DualSubgradient
from dispatch.methods.method import Method
from dispatch.methods.nesterov_dal import NesterovDal

METHODS: dict[str, type[Method]] = {
    "accelerated-dal": AcceleratedDal,
    "central": Central,
    "dal": Dal,
    "nesterov-dal": NesterovDal,
    "dual-gradient": DualGradient,
    "dual-subgradient": DualSubgradient,
    "dngd": Dngd,
}
