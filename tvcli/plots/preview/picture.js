// A picture: a wipe between before and after, and beside it what was removed.

const MOST_MAGNIFICATION = 64;
const WIPE_GRIP = 16; // pixels on either side of the line
const MISSING_COLOR = [150, 110, 170];

// `colorAt(i, rgb)` sets three levels from 0 to 255, or NaN if the pixel is missing.
function painted(width, height, colorAt) {
  const image = new ImageData(width, height);
  const rgb = [0, 0, 0];
  for (let i = 0; i < width * height; i++) {
    colorAt(i, rgb);
    const color = Number.isNaN(rgb[0] + rgb[1] + rgb[2]) ? MISSING_COLOR : rgb;
    for (let k = 0; k < 3; k++) image.data[4 * i + k] = color[k];
    image.data[4 * i + 3] = 255;
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

class PictureView {
  constructor(record) {
    Object.assign(this, record);
    this.pixels = this.width * this.height;
    this.centre = [this.width / 2, this.height / 2];
    this.cursor = this.centre.map(Math.floor);
    this.chosenScale = null; // screen pixels for each of the picture's; null fits it in
  }

  values(frame) {
    return unpackedValues(this.frames[frame], this.pixels * this.channels, this);
  }

  async open(start) {
    this.before = await this.values(0);
    // One scale for every strength, so that more removed looks like more.
    const usual = await this.values(start + 1);
    const sizes = usual.map((value, i) => Math.abs(value - this.before[i])).filter((size) => size > 0);
    this.reach = Math.max(4 * (sizes.reduce((sum, size) => sum + size, 0) / sizes.length || 0), this.quantum);
    if (this.map) {
      const { levels, width, height } = this.map;
      this.mapImage = this.image(await unpackedValues(levels, width * height * this.channels, this), width, height);
    }
  }

  image(values, width, height) {
    const [low, high] = this.limits;
    const curve = byId("brighten").ariaPressed === "true" ? Math.sqrt : (share) => share;
    const share = (i, k) => curve(clamped((values[k * width * height + i] - low) / (high - low), 0, 1));
    return painted(width, height, (i, rgb) => {
      if (this.color === "RGB") {
        for (let k = 0; k < 3; k++) rgb[k] = 255 * share(i, k);
      } else if (this.color === "CMYK") {
        for (let k = 0; k < 3; k++) rgb[k] = 255 * (1 - share(i, k)) * (1 - share(i, 3));
      } else {
        let sum = 0;
        for (let k = 0; k < this.channels; k++) sum += share(i, k);
        rgb.fill((255 * sum) / this.channels);
      }
    });
  }

  show(after) {
    this.after = after;
    this.beforeImage = this.image(this.before, this.width, this.height);
    this.afterImage = this.image(after, this.width, this.height);
    const level = (i) => 127.5 * (1 + (this.before[i] - after[i]) / this.reach);
    this.removedImage = painted(this.width, this.height, (i, rgb) => {
      if (this.color === "RGB") {
        for (let k = 0; k < 3; k++) rgb[k] = level(k * this.pixels + i);
      } else {
        let sum = 0;
        for (let k = 0; k < this.channels; k++) sum += level(k * this.pixels + i);
        rgb.fill(sum / this.channels);
      }
    });
    const reach = numeral(this.reach, Math.max(this.quantum, this.reach / 50));
    byId("reach").textContent = `black −${reach}, white +${reach}`;
    byId("picture").style.setProperty("--shape", this.width / this.height);
    byId("extent").textContent = this.map
      ? `${this.width}×${this.height} pixels at full resolution, from x = ${this.left}, y = ${this.top}.`
      : "";
    if (this.map) this.drawMap();
    this.draw();
  }

  drawMap() {
    const { width, height, wholeWidth, wholeHeight } = this.map;
    const context = Object.assign(byId("map"), { width, height }).getContext("2d");
    context.drawImage(this.mapImage, 0, 0);
    Object.assign(context, { strokeStyle: "#ffcc33", lineWidth: 2 });
    const [across, down] = [width / wholeWidth, height / wholeHeight];
    context.strokeRect(this.left * across, this.top * down, this.width * across, this.height * down);
  }

  get size() {
    const canvas = byId("wiped");
    return [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  }

  get fittingScale() {
    return Math.min(this.size[0] / this.width, this.size[1] / this.height);
  }

  get scale() {
    return this.chosenScale ?? this.fittingScale;
  }

  pixelAt(x, y) {
    return [x, y].map((share, k) => this.centre[k] + ((share - 0.5) * this.size[k]) / this.scale);
  }

  draw() {
    const { scale, size } = this;
    if (size.includes(0)) return; // the window is collapsed
    this.centre = [this.width, this.height].map((side, k) => {
      const half = Math.min(size[k] / scale, side) / 2;
      return clamped(this.centre[k], half, side - half);
    });
    const [left, top] = this.centre.map((middle, k) => Math.round(size[k] / 2 - middle * scale));
    const put = (context, image) => {
      // Between whole magnifications, square pixels of two sizes would put a grid on the noise.
      context.imageSmoothingEnabled = scale < 3 && !Number.isInteger(scale);
      context.imageSmoothingQuality = "high";
      context.drawImage(image, left, top, this.width * scale, this.height * scale);
    };
    const [wiped, removed] = [blank(byId("wiped")), blank(byId("removed"))];
    const split = Math.round((byId("wipe").value / 100) * size[0]);
    put(removed, this.removedImage);
    put(wiped, this.afterImage);
    wiped.save();
    wiped.rect(0, 0, split, size[1]);
    wiped.clip();
    put(wiped, this.beforeImage);
    wiped.restore();
    if (split > 0 && split < size[0]) {
      wiped.fillStyle = "#ffcc33";
      wiped.fillRect(split - devicePixelRatio, 0, 2 * devicePixelRatio, size[1]);
    }
    for (const context of scale >= 12 ? [wiped, removed] : []) {
      context.strokeStyle = "#ffcc33";
      context.strokeRect(left + this.cursor[0] * scale + 0.5, top + this.cursor[1] * scale + 0.5, scale - 1, scale - 1);
    }
    byId("picture").classList.toggle("zoomed", scale > this.fittingScale);
    byId("magnification").textContent = `${Math.round(100 * scale)}%`;
    this.readOut();
  }

  readOut() {
    const [x, y] = this.cursor;
    const listed = (values) =>
      Array.from({ length: this.channels }, (_, k) =>
        numeral(values[k * this.pixels + y * this.width + x], this.quantum),
      ).join(" ");
    byId("readout").textContent =
      `x = ${this.left + x}, y = ${this.top + y}: before ${listed(this.before)}, after ${listed(this.after)}`;
  }

  placeCursor([x, y]) {
    this.cursor = [clamped(Math.floor(x), 0, this.width - 1), clamped(Math.floor(y), 0, this.height - 1)];
  }

  point(x, y) {
    this.placeCursor(this.pixelAt(x, y));
    this.draw();
  }

  grab(canvas, x) {
    const isOnLine = Math.abs(x - byId("wipe").value / 100) * canvas.clientWidth < WIPE_GRIP;
    this.isWiping = canvas.id === "wiped" && (isOnLine || this.scale <= this.fittingScale);
  }

  drag(across, down, x) {
    if (this.isWiping) byId("wipe").value = 100 * x;
    else this.centre = this.pixelAt(0.5 - across, 0.5 - down);
  }

  step(across, down, isFine) {
    const stride = isFine ? 1 : Math.max(1, Math.round(this.size[0] / this.scale / 10));
    this.placeCursor([this.cursor[0] + across * stride, this.cursor[1] + down * stride]);
    this.centre = this.cursor.map((place) => place + 0.5);
    this.draw();
  }

  zoom(factor, x = 0.5, y = 0.5) {
    const held = this.pixelAt(x, y);
    let scale = this.scale * factor;
    if (factor === 2 || factor === 0.5) scale = 2 ** Math.round(Math.log2(scale));
    scale = Math.min(scale, MOST_MAGNIFICATION);
    this.chosenScale = scale > this.fittingScale ? scale : null;
    const moved = this.pixelAt(x, y);
    this.centre = this.centre.map((middle, k) => middle + held[k] - moved[k]);
    this.placeCursor(held);
    this.draw();
  }

  fit(scale = null) {
    this.chosenScale = scale;
    this.draw();
  }
}
