"""Least squares on a tree's matrix B, which is banded: a history with S ones has powers from S on.

The normal equations are quick, but square B's condition number. Householder's reflections always serve.
"""

import math

from statedep.estimators.numerics.compiled import inner_kernel, lane_kernel
from statedep.estimators.numerics.lanes import WIDTH, LaneArray, Lanes, choose, lane, with_lane
from statedep.panels.arrays import Ints

RIDGE = 1e-9
"""Rows of this size, relative to B's columns, keep the factorisation regular where B loses rank."""


@inner_kernel
def factorise(square: LaneArray, triangle: LaneArray) -> None:
    """A tree's `weighted_square` as U'DU. Row g of `triangle` gets D, U after its unit diagonal, and the square's."""
    size, band = len(triangle), triangle.shape[1] - 1
    for g in range(size):
        for k in range(band):
            triangle[g, k] = square[k, g + 1]
        triangle[g, band] = square[0, g + 1]
    for g in range(size):
        inverse, reach = 1.0 / triangle[g, 0], min(band, size - g)
        for k in range(1, reach):
            share = triangle[g, k] * inverse
            for j in range(k, reach):
                triangle[g + k, j - k] -= share * triangle[g, j]
            triangle[g, k] = share


@inner_kernel
def solve(triangle: LaneArray, given: LaneArray, found: LaneArray) -> Lanes:
    """U'DU found = given. It returns the weighted square of B found, or infinity if rounding has left a negative D."""
    size, band, square = len(triangle), triangle.shape[1] - 1, 0.0 * given[0]
    for g in range(size):
        total = given[g]
        for k in range(1, min(band, g + 1)):
            total -= triangle[g - k, k] * found[g - k]
        found[g] = total
    for g in range(size - 1, -1, -1):
        total = found[g] / triangle[g, 0]
        square += choose(triangle[g, 0], total * found[g], math.inf)
        for k in range(1, min(band, size - g)):
            total -= triangle[g, k] * found[g + k]
        found[g] = total
    return square


@inner_kernel
def take_residual(edges: Ints, matrix: LaneArray, triangle: LaneArray, reflectors: LaneArray) -> None:
    """Replace the last column by its residual on the banded others, through Householder's reflections.

    `matrix` is stored by column, and in the rows with s ones its column k stands for the power s + k.
    Row g of `triangle` holds the factor from its diagonal on, and then the last column's entry. A column is reflected
    in column k in the same sweep that finds its product with column k + 1.
    """
    band, groups = len(matrix) - 1, len(edges) - 1
    heads, factors, products = reflectors[0], reflectors[1], reflectors[2]
    for g in range(len(triangle)):
        for k in range(band + 1):
            triangle[g, k] = 0.0
    for s in range(groups):
        for k in range(band):
            triangle[s + k, 0] += dot(matrix[k][edges[s] : edges[s + 1]], matrix[k][edges[s] :])
    for g in range(len(triangle)):
        triangle[g, 0] = sqrt(RIDGE * RIDGE * triangle[g, 0] + 1e-300)
    for s in range(groups):
        low, high = edges[s], edges[s + 1]
        for j in range(band + 1):
            products[j] = dot(matrix[0][low:high], matrix[j][low:])
        for k in range(band):
            pivot, column, following = triangle[s + k, 0], matrix[k][low:high], matrix[k + 1][low:]
            length = sqrt(pivot * pivot + products[k])
            head, factor = pivot + length, 1.0 / (length * (pivot + length))
            triangle[s + k, 0], heads[s * band + k], factors[s * band + k] = length, head, factor
            for j in range(k + 1, band + 1):
                at, other, product = j - k if j < band else band, matrix[j][low:], 0.0 * head
                share = factor * (head * triangle[s + k, at] + products[j])
                triangle[s + k, at] = share * head - triangle[s + k, at]
                for i in range(len(column)):
                    other[i] = value = other[i] - share * column[i]
                    product += value * following[i]
                products[j] = product
    for g in range(len(triangle)):
        triangle[g, band] = 0.0
    for s in range(groups - 1, -1, -1):
        last = matrix[band][edges[s] : edges[s + 1]]
        for k in range(band - 1, -1, -1):
            head, top, column = heads[s * band + k], -1.0 * triangle[s + k, band], matrix[k][edges[s] :]
            share = factors[s * band + k] * (head * top + dot(last, column))
            triangle[s + k, band] = top - share * head
            for i in range(len(last)):
                last[i] -= share * column[i]


@lane_kernel
def dot(first: LaneArray, second: LaneArray) -> Lanes:
    """Over the length of the first."""
    product: Lanes = first[0] * second[0]
    for k in range(1, len(first)):
        product += first[k] * second[k]
    return product


@lane_kernel
def sqrt(values: Lanes) -> Lanes:
    for place in range(WIDTH):
        values = with_lane(values, math.sqrt(lane(values, place)), place)
    return values
