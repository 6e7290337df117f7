from typing import NamedTuple

from power.machine.compiled import inner_kernel, kernel
from power.machine.methods import with_kernels


@with_kernels
class Square(NamedTuple):
    side: float

    @inner_kernel
    def area(self, times):
        return times * self.side**2


@with_kernels
class Triangle(NamedTuple):
    side: float

    @inner_kernel
    def area(self, times):
        return times * self.side**2 / 2


class Plot(NamedTuple):
    area: float


@kernel
def share_of(plot, shape):
    return shape.area(3) / plot.area


def test_a_kernel_calls_the_method_of_each_kind_and_still_reads_a_field_of_that_name():
    assert [share_of(Plot(24.0), kind(2.0)) for kind in (Square, Triangle)] == [0.5, 0.25]
