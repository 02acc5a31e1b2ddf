// What pictures and signals share: canvases, numbers as text, and moving about.

const byId = (id) => document.getElementById(id);
const clamped = (value, low, high) => Math.max(low, Math.min(high, value));
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// A blank canvas with one pixel for each of the screen's.
function blank(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  return canvas.getContext("2d");
}

// With the digits that the step between two values justifies.
function numeral(value, step) {
  if (Number.isNaN(value)) return "missing";
  if (Math.abs(value) < step / 2) return "0";
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step) + 1e-9) + 1;
  const rounded = Number(value.toPrecision(clamped(digits, 1, 15)));
  const isPlain = Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e10;
  return (isPlain ? String(rounded) : rounded.toExponential()).replace(/^-/, "−");
}

// `shown()` gives the view, whose methods take places as shares of the canvas's width and height.
function steer(canvas, shown) {
  const placeOf = (event) => [event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight];
  let held = null;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    held = placeOf(event);
    shown().grab?.(canvas, held[0]);
    shown().point(...held);
  });
  canvas.addEventListener("lostpointercapture", () => (held = null));
  canvas.addEventListener("pointermove", (event) => {
    const place = placeOf(event);
    if (held) {
      shown().drag(place[0] - held[0], place[1] - held[1], place[0]);
      held = place;
    }
    shown().point(...place);
  });
  canvas.addEventListener("dblclick", (event) => shown().zoom(event.shiftKey ? 0.5 : 2, ...placeOf(event)));
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      shown().zoom(2 ** clamped(-event.deltaY / 100, -0.5, 0.5), ...placeOf(event));
    },
    { passive: false },
  );
  canvas.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    shown().step(...way, event.shiftKey);
  });
}
