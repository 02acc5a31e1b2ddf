// A signal: the curve, its steps and what was removed, over one axis.

const FEWEST_SAMPLES = 8;
const [LEFT_MARGIN, RIGHT_MARGIN, AXIS_HEIGHT] = [64, 8, 36];
const [SECOND, DAY] = [1e3, 864e5];
const CLOCK_STEPS = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200]
  .map((seconds) => seconds * SECOND)
  .concat([1, 2, 7, 14].map((days) => days * DAY));

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: clamped(Math.floor(high / step) - first + 1, 0, 50) }, (_, k) => (first + k) * step);
}

// Pairs of a value and its label, at least `least` apart.
function numberTicks(low, high, least) {
  const step = roundStep(least);
  return multiples(step, low, high).map((value) => [value, numeral(value, step)]);
}

const dateText = (time) => new Date(time).toISOString().replace("T", " ").slice(0, -1);

function dateTicks(low, high, least) {
  const step = least < SECOND ? roundStep(Math.max(least, 1)) : CLOCK_STEPS.find((size) => size >= least);
  if (step) {
    const [from, to] = step >= DAY ? [0, 10] : step >= 60 * SECOND ? [5, 16] : [11, step < SECOND ? 23 : 19];
    return multiples(step, low, high).map((time) => [time, dateText(time).slice(from, to)]);
  }
  const monthOf = (time) => (new Date(time).getUTCFullYear() - 1970) * 12 + new Date(time).getUTCMonth();
  const months = [1, 2, 3, 6, 12].find((size) => size * 30 * DAY >= least) ?? 12 * roundStep(least / (360 * DAY));
  return multiples(months, monthOf(low), monthOf(high))
    .map((month) => Date.UTC(1970, month))
    .filter((time) => time >= low)
    .map((time) => [time, dateText(time).slice(0, months < 12 ? 7 : 4)]);
}

class SignalView {
  constructor(record) {
    Object.assign(this, record);
    this.range = [0, 1]; // the shares of the axis that are in view
    this.cursor = this.length >> 1;
  }

  values(frame) {
    return unpackedValues(this.frames[frame], this.length, this);
  }

  async open() {
    this.before = await this.values(0);
    this.times = await unpackedFloats(this.positions, this.length);
    this.span = this.times.at(-1) - this.times[0] || 1;
    this.shares = this.times.map((time) => (time - this.times[0]) / this.span);
  }

  show(after) {
    this.after = after;
    this.removed = after.map((value, i) => this.before[i] - value);
    let last = NaN;
    this.jumps = after.map((value) => {
      const jump = value - last || 0;
      if (!Number.isNaN(value)) last = value;
      return jump;
    });
    // Between the samples of an outline there may be many steps, or none.
    byId("steps-figure").hidden = !this.hasSteps || this.isOutline;
    const [shown, all] = [this.length, this.wholeLength].map((count) => count.toLocaleString("en"));
    byId("extent").textContent = this.isOutline
      ? `An outline of all ${all} samples: the lowest and the highest of each stretch. The other views show every sample, and the steps.`
      : shown === all ? "" : `${shown} consecutive samples of ${all}.`;
    this.draw();
  }

  // The first sample at or after a share of the axis.
  indexAt(share) {
    let [low, high] = [0, this.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.shares[middle] < share) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  shareAt(x) {
    const width = byId("curve").clientWidth;
    const within = clamped((x * width - LEFT_MARGIN) / (width - LEFT_MARGIN - RIGHT_MARGIN), 0, 1);
    return this.range[0] + within * (this.range[1] - this.range[0]);
  }

  draw() {
    const width = Math.min(this.range[1] - this.range[0], 1);
    const start = clamped(this.range[0], 0, 1 - width);
    this.range = [start, start + width];
    this.chart("curve", [[this.before, "before", "line"], [this.after, "after", this.hasSteps ? "stairs" : "line"]]);
    if (!byId("steps-figure").hidden) this.chart("steps", [[this.jumps, "after", "stems"]]);
    this.chart("residual", [[this.removed, "removed", "line"]], AXIS_HEIGHT);
    byId("magnification").textContent = `${Math.round(100 / width)}%`;
    const i = this.cursor;
    const time = this.isDated
      ? dateText(this.times[i]).replace(/( 00:00:00)?\.000$/, "")
      : numeral(this.times[i], Math.abs(this.span) / this.length / 1000);
    const [before, after] = [this.before[i], this.after[i]].map((value) => numeral(value, this.quantum));
    byId("readout").textContent = `${this.axis} = ${time}: before ${before}, after ${after}`;
  }

  chart(id, series, axisHeight = 0) {
    const canvas = byId(id);
    const context = blank(canvas);
    context.scale(devicePixelRatio, devicePixelRatio);
    const [right, top, bottom] = [canvas.clientWidth - RIGHT_MARGIN, 7, canvas.clientHeight - 7 - axisHeight];
    const [first, last] = [Math.max(this.indexAt(this.range[0]) - 1, 0), this.indexAt(this.range[1])];
    let [low, high] = id === "curve" ? [Infinity, -Infinity] : [0, 0];
    for (const [values] of series) {
      for (let i = first; i <= last; i++) {
        if (values[i] < low) low = values[i];
        if (values[i] > high) high = values[i];
      }
    }
    if (!(high > low)) [low, high] = [-1, 1].map((side) => (high === low ? low : 0) + side * 10 * this.quantum);
    const xOf = (share) => LEFT_MARGIN + ((share - this.range[0]) / (this.range[1] - this.range[0])) * (right - LEFT_MARGIN);
    const yOf = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    const [grid, ink] = [themed("line"), themed("faint")];
    const rule = (color, ...box) => Object.assign(context, { fillStyle: color }).fillRect(...box);
    const write = (textAlign, ...text) => Object.assign(context, { fillStyle: ink, textAlign }).fillText(...text);

    Object.assign(context, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    for (const [value, label] of numberTicks(low, high, ((high - low) * (id === "curve" ? 30 : 16)) / (bottom - top))) {
      rule(grid, LEFT_MARGIN, Math.round(yOf(value)), right - LEFT_MARGIN, 0.5);
      write("right", label, LEFT_MARGIN - 6, yOf(value), LEFT_MARGIN - 6);
    }
    const ends = this.range.map((share) => this.times[0] + share * this.span).sort((a, b) => a - b);
    const least = ((ends[1] - ends[0]) * 80) / (right - LEFT_MARGIN);
    for (const [time, label] of (this.isDated ? dateTicks : numberTicks)(...ends, least)) {
      const x = xOf((time - this.times[0]) / this.span);
      rule(grid, Math.round(x), top, 0.5, bottom - top);
      if (axisHeight) write("center", label, Math.min(x, right + RIGHT_MARGIN - context.measureText(label).width / 2), bottom + 14);
    }
    if (axisHeight) write("center", this.axis, (LEFT_MARGIN + right) / 2, bottom + 32, right - LEFT_MARGIN);

    context.rect(LEFT_MARGIN - 1, 0, right - LEFT_MARGIN + 2, bottom + 4);
    context.clip();
    rule(ink, Math.round(xOf(this.shares[this.cursor])), top, 0.5, bottom - top);
    for (const [values, color, manner] of series) {
      Object.assign(context, { strokeStyle: themed(color), lineWidth: color === "after" ? 1.6 : 1, lineCap: "round", lineJoin: "round" });
      trace(context, columns(values, first, last, (i) => xOf(this.shares[i])), yOf, manner);
    }
  }

  point(x) {
    const share = this.shareAt(x);
    const i = this.indexAt(share);
    this.cursor = i > 0 && share - this.shares[i - 1] < this.shares[i] - share ? i - 1 : i;
    this.draw();
  }

  drag(across) {
    this.range = this.range.map((share) => share - across * (this.range[1] - this.range[0]));
  }

  step(across, down, isFine) {
    const half = (this.range[1] - this.range[0]) / 2;
    const stride = isFine ? 1 : Math.max(1, Math.round((this.length * half) / 5));
    this.cursor = clamped(this.cursor + across * stride, 0, this.length - 1);
    this.range = [this.shares[this.cursor] - half, this.shares[this.cursor] + half];
    this.draw();
  }

  zoom(factor, x) {
    const held = x === undefined ? clamped(this.shares[this.cursor], ...this.range) : this.shareAt(x);
    const allowed = Math.min(factor, Math.max(1, ((this.range[1] - this.range[0]) * this.length) / FEWEST_SAMPLES));
    this.range = this.range.map((share) => held + (share - held) / allowed);
    this.draw();
  }

  fit() {
    this.range = [0, 1];
    this.draw();
  }
}

// The samples that share a column of pixels, as their first, lowest, highest and last values.
function columns(values, first, last, xAt) {
  const found = [];
  let column = null;
  let isAfterGap = true;
  for (let i = first; i <= last; i++) {
    const value = values[i];
    if (Number.isNaN(value)) {
      isAfterGap = true;
      continue;
    }
    const x = xAt(i);
    if (!column || x - column.x >= 1) found.push((column = { x, isAfterGap, first: value, low: value, high: value }));
    column.low = Math.min(column.low, value);
    column.high = Math.max(column.high, value);
    column.last = value;
    isAfterGap = false;
  }
  return found;
}

function trace(context, found, yOf, manner) {
  context.beginPath();
  found.forEach(({ x, isAfterGap, first, low, high, last }, k) => {
    const previous = found[k - 1];
    if (manner === "stems") {
      if (!low && !high) return;
      const at = previous ? (previous.x + x) / 2 : x;
      context.moveTo(at, yOf(Math.min(low, 0)));
      context.lineTo(at, yOf(Math.max(high, 0)));
      return;
    }
    if (isAfterGap) context.moveTo(x - 0.1, yOf(first)); // so that a lone sample is a dot
    else if (manner === "stairs") for (const value of [previous.last, first]) context.lineTo((previous.x + x) / 2, yOf(value));
    for (const value of [first, low, high, last]) context.lineTo(x, yOf(value));
  });
  context.stroke();
}
