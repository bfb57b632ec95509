// Where the viewer stands. It shows the whole arena, or follows a flock that has none.

import { clamp } from "../common/numbers.js";

export class Camera {
  constructor(scenery) {
    this.scenery = scenery;
    this.dim = scenery.sides.length;
    this.reach = null;
    this.reset();
  }

  reset() {
    Object.assign(this, { zoom: 1, shift: [0, 0], yaw: -0.5, tilt: 1.1 });
  }

  /** A drag of some pixels turns a solid scene, and moves a flat one. */
  drag(across, down, moves) {
    if (this.dim === 3 && !moves) {
      this.yaw += across / 150;
      this.tilt = clamp(this.tilt - down / 150, 0, Math.PI);
    } else this.shift = [this.shift[0] + across, this.shift[1] + down];
  }

  magnify(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const zoom = clamp(this.zoom * factor, 0.2, 200);
    const arm = [x - this.width / 2, y - this.height / 2];
    this.shift = arm.map((each, n) => each + ((this.shift[n] - each) * zoom) / this.zoom);
    this.zoom = zoom;
  }

  /** Get ready to draw these positions on a canvas of that size. */
  aim(position, width, height) {
    const { sides, shape } = this.scenery;
    const within = (x, n) => !(Math.abs(x / sides[n % this.dim] - 0.5) > 0.75);
    this.follows = shape === "open" || (shape === "other" && !position.every(within));
    if (this.follows) this.#follow(position);
    else this.center = sides.map((side) => side / 2);
    const seen = this.follows ? sides.map(() => 2 * this.reach) : sides;
    const across = this.follows || shape === "round" ? seen[0] : 0.97 * Math.hypot(...seen);
    const [wide, high] = this.dim === 3 ? [across, across] : seen;
    this.scale = this.zoom * Math.min((width - 12) / wide, (height - 12) / high);
    const [c, s, up, out] = [this.yaw, this.tilt].flatMap((x) => [Math.cos(x), Math.sin(x)]);
    const solid = [
      [c, -s, 0],
      [s * up, c * up, out],
    ];
    const flat = [
      [1, 0, 0],
      [0, 1, 0],
    ];
    [this.right, this.up] = this.dim === 3 ? solid : flat;
    this.toward = this.dim === 3 ? [-s * out, -c * out, up] : [0, 0, 0];
    Object.assign(this, { width, height, radius: across / 2 });
  }

  #follow(position) {
    const { dim } = this;
    const sum = new Array(dim).fill(0);
    let count = 0;
    for (let at = 0; at < position.length; at += dim) {
      if (Number.isNaN(position[at])) continue;
      for (let n = 0; n < dim; n++) sum[n] += position[at + n];
      count += 1;
    }
    if (count || !this.center) this.center = sum.map((each) => each / (count || 1));
    let farthest = 0;
    for (let at = 0; at < position.length; at += dim) {
      let square = 0;
      for (let n = 0; n < dim; n++) square += (position[at + n] - this.center[n]) ** 2;
      if (square > farthest) farthest = square;
    }
    const least = 1e-5 * Math.hypot(...this.center);
    const needed = Math.max(Math.sqrt(farthest), least) || this.reach || 1;
    const wanted = needed * (this.scenery.obstacles.length ? 1.8 : 1.2);
    const eased = this.reach === null ? wanted : this.reach + 0.04 * (wanted - this.reach);
    this.reach = clamp(eased, 1.05 * needed, 2 * wanted);
  }

  /** Points `(n, dim)` as `(n, 3)`: pixels across and down, and nearness from -1 to 1. */
  project(points) {
    const [x, y] = [this.width / 2 + this.shift[0], this.height / 2 + this.shift[1]];
    return this.#seen(points, this.center, [x, y], this.scale);
  }

  /** The same for vectors, in their own units. */
  turn(vectors) {
    return this.#seen(vectors, [0, 0, 0], [0, 0], 1);
  }

  #seen(points, from, [x, y], scale) {
    const { dim, right, up, toward, radius } = this;
    const found = new Float64Array((3 * points.length) / dim);
    for (let at = 0, to = 0; at < points.length; at += dim, to += 3) {
      const a = points[at] - from[0];
      const b = points[at + 1] - from[1];
      const c = dim === 3 ? points[at + 2] - from[2] : 0;
      found[to] = x + scale * (right[0] * a + right[1] * b + right[2] * c);
      found[to + 1] = y - scale * (up[0] * a + up[1] * b + up[2] * c);
      found[to + 2] = (toward[0] * a + toward[1] * b + toward[2] * c) / radius;
    }
    return found;
  }
}
