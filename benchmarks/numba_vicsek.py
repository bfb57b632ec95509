"""The Vicsek model as a careful Numba user writes it: float32, unit vectors, `fastmath`."""

import numba
import numpy as np

F = np.float32
compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def _turn_and_move(x, y, u, v, sum_u, sum_v, size, speed, noise):
    for i in range(len(x)):
        turn = noise * F(np.random.random() - 0.5)
        cos, sin = np.cos(turn), np.sin(turn)
        scale = F(1) / np.sqrt(sum_u[i] ** 2 + sum_v[i] ** 2)
        u[i] = (cos * sum_u[i] - sin * sum_v[i]) * scale
        v[i] = (sin * sum_u[i] + cos * sum_v[i]) * scale
        x[i] += speed * u[i]
        y[i] += speed * v[i]
        x[i] -= size * np.floor(x[i] / size)
        y[i] -= size * np.floor(y[i] / size)


@numba.njit(fastmath=True, inline="always")
def _within(dx, dy, size):
    dx, dy = abs(dx), abs(dy)
    dx, dy = min(dx, size - dx), min(dy, size - dy)
    return dx * dx + dy * dy <= F(1)


@compiled
def all_pairs(x, y, u, v, size, speed, noise, steps, seed):
    """The last polarization of one run. The inner loop has no branch, so LLVM vectorizes it."""
    size, speed, noise = F(size), F(speed), F(noise)
    agents = len(x)
    np.random.seed(seed)
    sum_u, sum_v = np.empty_like(u), np.empty_like(v)
    for _ in range(steps):
        sum_u[:], sum_v[:] = 0, 0
        for j in range(agents):
            x_j, y_j, u_j, v_j = x[j], y[j], u[j], v[j]
            for i in range(agents):
                weight = F(_within(x_j - x[i], y_j - y[i], size))
                sum_u[i] += weight * u_j
                sum_v[i] += weight * v_j
        _turn_and_move(x, y, u, v, sum_u, sum_v, size, speed, noise)
    return np.hypot(u.mean(), v.mean())


@compiled
def linked_cells(x, y, u, v, size, speed, noise, steps, seed):
    """The same with the textbook linked-cell list. The box must be at least 3 radii wide."""
    size, speed, noise = F(size), F(speed), F(noise)
    agents = len(x)
    np.random.seed(seed)
    sum_u, sum_v = np.empty_like(u), np.empty_like(v)
    count = int(size)
    head, after = np.empty((count, count), np.int32), np.empty(agents, np.int32)
    for _ in range(steps):
        head[:] = -1
        for i in range(agents):
            row = min(int(y[i] * count / size), count - 1)
            column = min(int(x[i] * count / size), count - 1)
            after[i], head[row, column] = head[row, column], i
        for row in range(count):
            rows = (row - 1, row, row + 1 if row + 1 < count else 0)
            for column in range(count):
                columns = (column - 1, column, column + 1 if column + 1 < count else 0)
                i = head[row, column]
                while i >= 0:
                    a, b = F(0), F(0)
                    for near_row in rows:
                        for near_column in columns:
                            j = head[near_row, near_column]
                            while j >= 0:
                                weight = F(_within(x[j] - x[i], y[j] - y[i], size))
                                a += weight * u[j]
                                b += weight * v[j]
                                j = after[j]
                    sum_u[i], sum_v[i] = a, b
                    i = after[i]
        _turn_and_move(x, y, u, v, sum_u, sum_v, size, speed, noise)
    return np.hypot(u.mean(), v.mean())
