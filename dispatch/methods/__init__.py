"""The methods, a file each. They work on areas with boundary variables, and know no kind of asset."""

from dispatch.methods.accelerated_dal import AcceleratedDal
from dispatch.methods.central import Central
from dispatch.methods.method import Method

METHODS: dict[str, type[Method]] = {"accelerated-dal": AcceleratedDal, "central": Central}
