// The picture of a solution's first few terms, and the curves whose products they are.

const PART_OF = { "": (re) => re, "real part": (re) => re, modulus: (re, im) => Math.sqrt(re * re + im * im), phase: (re, im) => Math.atan2(im, re) };

function floatsOf(data) {
  return new Float32Array(levelsOf({ data }).buffer);
}

class PartialSum {
  // `across` and `up` each hold the real parts of their vectors, and then any imaginary parts.
  constructor({ size: [width, height], across, up, unit }) {
    Object.assign(this, { width, height, unit, across: across.map(floatsOf), up: up.map(floatsOf), count: 0 });
    this.sums = across.map(() => new Float64Array(width * height));
    this.most = this.across[0].length / width;
  }

  // The parts of the k-th vector along one side, counted from 0.
  vector(side, k) {
    const length = side === "across" ? this.width : this.height;
    return this[side].map((part) => part.subarray(k * length, (k + 1) * length));
  }

  moveTo(count) {
    if (count <= this.count / 2) {
      this.sums.forEach((sum) => sum.fill(0));
      this.count = 0;
    }
    while (this.count < count) this.add(this.count++, 1);
    while (this.count > count) this.add(--this.count, -1);
  }

  // (a + ib)(c + id) = ac − bd + i(ad + bc). The top row comes first.
  add(k, sign) {
    const { width, height } = this;
    this.vector("across", k).forEach((x, p) =>
      this.vector("up", k).forEach((y, q) => {
        const sum = this.sums[(p + q) % 2];
        for (let row = 0; row < height; row++) {
          const factor = (p && q ? -sign : sign) * y[height - 1 - row];
          for (let i = 0, at = row * width; i < width; i++, at++) sum[at] += factor * x[i];
        }
      }),
    );
  }

  // In the form that `paintCanvas` takes.
  picture(part, { low, high }) {
    const [re, im = re] = this.sums;
    const [of, unit] = [PART_OF[part], part === "phase" ? 1 : this.unit];
    const data = new Uint16Array(re.length);
    const perValue = LEVELS / (high - low);
    for (let i = 0; i < data.length; i++) {
      data[i] = Math.max(0, Math.min(LEVELS, (unit * of(re[i], im[i]) - low) * perValue + 0.5));
    }
    return { width: this.width, height: this.height, low, high, data };
  }
}

// An outline from the zero line over the values and back, in a box of 100 by 100.
function profile(values, upright) {
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const point = (share, value) => {
    const [along, level] = [100 * share, 8 + (84 * (value - low)) / (high - low || 1)];
    return (upright ? [level, 100 - along] : [along, 100 - level]).map((c) => c.toFixed(2)).join();
  };
  const inner = Array.from(values, (value, i) => point((i + 0.5) / values.length, value));
  const line = [point(0, values[0]), ...inner, point(1, values.at(-1))].join(" ");
  return { line: `M${line}`, area: `M${point(0, 0)} ${line} ${point(1, 0)}Z` };
}
